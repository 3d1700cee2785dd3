COMPUTING = {
    n: code("extension_table", f"adaptive_therapy.extensions.{n}") for n in extensions.NAMES
}


def extension_of(wildcards):
    return checked(PROJECT.extension, wildcards.extension)


rule extension_table:
    input:
        lambda wildcards: COMPUTING[wildcards.extension],
        kernels("logit", "runs", "extremals"),
        policies=lambda wildcards: policy_files(extension_of(wildcards)[0]),
    output:
        table=report(
            f"{RESULTS}/tables/{{extension}}.csv",
            caption=CAPTION,
            category="Tables",
            labels={"table": "{extension}"},
        ),
        paths=f"{RESULTS}/trajectories/{{extension}}.csv",
    log:
        f"{RESULTS}/logs/extension_table/{{extension}}.log",
    priority: 1  # these are long, so the short drawings are left to fill the gaps
    resources:
        mem_mb=memory(1000),
        runtime=60,
    params:
        **watched(extension_of),
        caption="The numbers behind the figure of the same name.",
    script:
        "../scripts/extension_table.py"
