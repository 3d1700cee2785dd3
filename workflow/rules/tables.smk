def cases_of(wildcards):
    return PROJECT.figures[wildcards.figure], PROJECT.claims.printed(wildcards.figure)


rule figure_table:
    input:
        code("figure_table"),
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
        mem_mb=memory(600),
    params:
        **watched(cases_of),
    script:
        "../scripts/figure_table.py"


rule optima:
    input:
        code("optima"),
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
        mem_mb=memory(600 + SETTINGS.resolution**2 // 200_000),
    params:
        **watched(lambda _: (PROJECT.figures, list(PROJECT.meshes))),
    script:
        "../scripts/optima.py"


rule convergence_table:
    input:
        code("convergence"),
        kernels("paper", "logit", "runs"),
        policies=policy_files(PROJECT.convergence),
    output:
        f"{RESULTS}/tables/convergence.csv",
    log:
        f"{RESULTS}/logs/convergence_table/convergence.log",
    priority: 1
    resources:
        mem_mb=memory(800),
    params:
        **watched(
            lambda _: (PROJECT.convergence, SETTINGS.convergence.model_dump(exclude={"cases"}))
        ),
    script:
        "../scripts/convergence.py"


rule claims:
    input:
        code("claims"),
        kernels("runs"),
        tables=TABLES[:-1],
        policy=policy_file(PROJECT.headline_grid),
    output:
        report(TABLES[-1], caption=caption("claims"), category="Verdicts"),
    log:
        f"{RESULTS}/logs/claims/claims.log",
    priority: 1
    resources:
        mem_mb=memory(600),
    params:
        **watched(lambda _: (PROJECT.claims, PROJECT.changes)),
    script:
        "../scripts/claims.py"
