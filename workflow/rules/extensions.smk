COMPUTING = {n: code("extension_table", f"adaptive_therapy.extensions.{n}") for n in EXTENSIONS}


def extension_of(wildcards):
    name = wildcards.extension
    return PROJECT.extensions[name], getattr(SETTINGS.extensions, name)


rule extension_table:
    input:
        lambda wildcards: COMPUTING[wildcards.extension],
        kernels("logit", "runs"),
        policies=lambda wildcards: policy_files(PROJECT.extensions[wildcards.extension]),
    output:
        table=report(
            f"{RESULTS}/tables/{{extension}}.csv",
            caption=caption("table"),
            category="Tables",
            labels={"table": "{extension}"},
        ),
        paths=f"{RESULTS}/trajectories/{{extension}}.csv",
    log:
        f"{RESULTS}/logs/extension_table/{{extension}}.log",
    resources:
        mem_mb=memory(1000),
        runtime=60,
    params:
        **watched(extension_of),
    script:
        "../scripts/extension_table.py"
