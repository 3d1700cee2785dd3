import math

# Only what every user of the kernels imports too, so that compiling again redoes nothing else.
COMPILING = {
    "paper": code("", "adaptive_therapy.game.mesh_scheme.solver"),
    "logit": code("", "adaptive_therapy.game.logit_scheme.solver"),
    "runs": code("", "adaptive_therapy.game.simulation"),
    "extremals": code("", "adaptive_therapy.game.planning.shooting"),
    "arcs": code("", "adaptive_therapy.models.planning.plan"),
    "noise": code("", "adaptive_therapy.noise.odds"),
    "measurements": code("", "adaptive_therapy.measurements.ensemble"),
}
SOLVING = {
    "paper": code("solve", "adaptive_therapy.game.methods"),
    "logit": code("solve", "adaptive_therapy.game.methods"),
    "arcs": code("solve", "adaptive_therapy.models.grid.method"),
}


def spec(wildcards):
    return checked(PROJECT.grid_spec, wildcards.grid)


def solve_mb(wildcards):
    return 1.2 * spec(wildcards).memory / 1e6


def solve_minutes(wildcards, attempt):
    """A few times what the slowest problem that we know takes, and time to compile."""
    seconds_per_node = 2e-6 if spec(wildcards).method == "paper" else 1e-3
    return math.ceil(attempt * (3 + spec(wildcards).nodes * seconds_per_node / 60))


rule compile:
    input:
        lambda wildcards: COMPILING[wildcards.kind],
    output:
        f"{RESULTS}/kernels/{{kind,paper|logit|runs|extremals|arcs|noise|measurements}}",
    log:
        f"{RESULTS}/logs/compile/{{kind}}.log",
    priority: 3
    resources:
        mem_mb=memory(600),
    script:
        "../scripts/compile.py"


rule solve:
    input:
        lambda wildcards: SOLVING[spec(wildcards).method],
        lambda wildcards: kernels(spec(wildcards).method),
    output:
        grid_file("{grid}"),
    log:
        f"{RESULTS}/logs/solve/{{grid}}.log",
    priority: 2
    resources:
        mem_mb=memory(solve_mb),
        runtime=solve_minutes,
    params:
        **watched(spec),
    script:
        "../scripts/solve.py"


rule policy:
    input:
        code("policy"),
        grid=grid_file("{grid}"),
    output:
        policy_file("{grid}"),
    log:
        f"{RESULTS}/logs/policy/{{grid}}.log",
    priority: 1
    resources:
        mem_mb=memory(solve_mb),
        runtime=solve_minutes,
    script:
        "../scripts/policy.py"
