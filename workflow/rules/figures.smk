DRAWING = {name: code("notebook", notebook=name) for name in (*FIGURES, *EXTENSIONS)}


def drawn_from(name):
    """What a figure's notebook reads."""
    if name == "figure8":
        return []
    cases = PROJECT.figures.get(name) or PROJECT.extensions[name]
    return [*own_table(name), f"{RESULTS}/trajectories/{name}.csv", *policy_files(cases)]


def notebook_parameters(name, figures=PICTURES, folder=RESULTS, **own):
    if name == "figure8":
        own = {"problem": vars(PROJECT.base), **SETTINGS.figure8.model_dump(mode="json")}
    return {
        "folder": placed(f"{folder}/"),
        "figures": placed(f"{figures}/"),
        "draft": PROJECT.draft,
        **own,
    }


rule draw:
    input:
        lambda wildcards: DRAWING[wildcards.name],
        lambda wildcards: drawn_from(wildcards.name),
    output:
        report(
            f"{PICTURES}/{{name}}.png",
            caption=caption("figure"),
            category="Figures",
            labels={"figure": "{name}"},
        ),
        f"{PICTURES}/{{name}}.pdf",
        notebook=f"{RESULTS}/notebooks/{{name}}.ipynb",
    log:
        f"{RESULTS}/logs/draw/{{name}}.log",
    wildcard_constraints:
        name="|".join((*FIGURES, *EXTENSIONS)),
    resources:
        mem_mb=memory(800),
    params:
        notebook="{name}",
        given=lambda wildcards: notebook_parameters(wildcards.name),
        caption=lambda wildcards: Path(caption(wildcards.name)).read_text("utf-8"),
    script:
        "../scripts/notebook.py"


# This figure has timings in it and differs from run to run, so it is not among the committed ones.
rule draw_convergence:
    input:
        code("notebook", notebook="convergence"),
        rules.convergence_table.output,
    output:
        report(f"{RESULTS}/convergence.png", caption=caption("convergence"), category="Verdicts"),
        f"{RESULTS}/convergence.pdf",
        notebook=f"{RESULTS}/notebooks/convergence.ipynb",
    log:
        f"{RESULTS}/logs/draw/convergence.log",
    resources:
        mem_mb=memory(800),
    params:
        notebook="convergence",
        given=notebook_parameters("convergence", figures=RESULTS),
    script:
        "../scripts/notebook.py"


def section(title, name, folder=None):
    """A title, a caption, and the picture and the table if there are any."""
    return (
        title,
        Path(caption(name)).read_text("utf-8"),
        folder and f"{folder}/{name}.png",
        next(iter(own_table(name)), None),
    )


SECTIONS = [
    *(section(name.replace("figure", "Figure "), name, PICTURES) for name in FIGURES),
    section("True optima", "optima"),
    section("Convergence", "convergence", RESULTS),
]


rule replication_report:
    input:
        code("report"),
        [path for _, _, *paths in SECTIONS for path in paths if path],
        claims=rules.claims.output[0],
    output:
        f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/replication_report.log",
    resources:
        mem_mb=memory(600),
    params:
        sections=[(*words, *(p and placed(p) for p in (a, b))) for *words, a, b in SECTIONS],
        settings={
            key: value for key, value in RESOLVED.items() if key not in ("extensions", "study")
        },
        logs=lambda _, output: Path(output[0]).parent / "logs",
        draft=PROJECT.draft,
    script:
        "../scripts/report.py"
