def cases_of(wildcards):
    return PROJECT.figures[wildcards.figure], PROJECT.claims.printed(wildcards.figure)


rule figure_table:
    input:
        SOURCE["tables"],
        kernels("runs"),
        policies=lambda wildcards: policy_files(PROJECT.figures[wildcards.figure]),
    output:
        table=report(
            f"{RESULTS}/tables/{{figure}}.csv",
            caption=caption("table"),
            category="Tables",
            labels={"table": "{figure}"},
        ),
        paths=f"{RESULTS}/trajectories/{{figure}}.csv",
    log:
        f"{RESULTS}/logs/figure_table/{{figure}}.log",
    resources:
        mem_mb=600,
    params:
        **watched(cases_of),
    script:
        "../scripts/figure_table.py"


rule optima:
    input:
        SOURCE["tables"],
        kernels("runs"),
        meshes=[grid_file(name) for name in PROJECT.meshes.values()],
        lattices=[grid_file(name) for name in PROJECT.lattices.values()],
    output:
        report(
            f"{RESULTS}/tables/optima.csv",
            caption=caption("optima"),
            category="Tables",
            labels={"table": "optima"},
        ),
    log:
        f"{RESULTS}/logs/optima/optima.log",
    resources:
        mem_mb=lambda _: 600 + SETTINGS.resolution**2 // 200_000,
    params:
        **watched(lambda _: (PROJECT.figures, list(PROJECT.meshes))),
    script:
        "../scripts/optima.py"


rule convergence_table:
    input:
        SOURCE["solvers"],
        SOURCE["tables"],
        kernels("paper", "logit", "runs"),
        policies=policy_files(PROJECT.convergence),
    output:
        f"{RESULTS}/tables/convergence.csv",
    log:
        f"{RESULTS}/logs/convergence_table/convergence.log",
    priority: 1
    resources:
        mem_mb=800,
    params:
        **watched(
            lambda _: (PROJECT.convergence, SETTINGS.convergence.model_dump(exclude={"cases"}))
        ),
    script:
        "../scripts/convergence.py"


rule claims:
    input:
        SOURCE["tables"],
        kernels("runs"),
        tables=TABLES[:-1],
        policy=policy_file(PROJECT.grid(PROJECT.figures["figure2"][-1].problem)),
    output:
        report(TABLES[-1], caption=caption("claims"), category="Verdicts"),
    log:
        f"{RESULTS}/logs/claims/claims.log",
    priority: 1
    resources:
        mem_mb=600,
    params:
        **watched(lambda _: PROJECT.claims),
    script:
        "../scripts/claims.py"
