DRAWING = {name: code("notebook", notebook=name) for name in DRAWN}


def own_table(name):
    return [table_file(name)] if checked(PROJECT.exhibit, name).cases else []


def drawn_from(name):
    """What a figure's notebook reads."""
    if not own_table(name):
        return []
    policies = policy_files(PROJECT.exhibit(name).cases)
    return [table_file(name), f"{RESULTS}/trajectories/{name}.csv", *policies]


def notebook_parameters(figures=PICTURES, folder=RESULTS, **own):
    folders = {"folder": placed(f"{folder}/"), "figures": placed(f"{figures}/")}
    return {**folders, "draft": PROJECT.draft, **own}


rule draw:
    input:
        lambda wildcards: DRAWING[wildcards.name],
        lambda wildcards: drawn_from(wildcards.name),
    output:
        report(
            f"{PICTURES}/{{name}}.png",
            caption=CAPTION,
            category="Figures",
            labels={"figure": "{name}"},
        ),
        f"{PICTURES}/{{name}}.pdf",
        notebook=f"{RESULTS}/notebooks/{{name}}.ipynb",
    log:
        f"{RESULTS}/logs/draw/{{name}}.log",
    wildcard_constraints:
        name="|".join(DRAWN),
    resources:
        mem_mb=memory(800),
    params:
        notebook="{name}",
        given=lambda wildcards: notebook_parameters(**PROJECT.exhibit(wildcards.name).parameters),
        caption=lambda wildcards: cells.caption(wildcards.name),
    script:
        "../scripts/notebook.py"
