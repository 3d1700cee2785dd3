def drawn_from(name):
    """What a figure's notebook reads."""
    if name == "figure8":
        return []
    cases = PROJECT.figures.get(name) or PROJECT.extensions[name]
    return [*own_table(name), f"{RESULTS}/trajectories/{name}.csv", *policy_files(cases)]


def notebook_parameters(name, figures=PICTURES, **own):
    if name == "figure8":
        own = {"problem": vars(PROJECT.base), **SETTINGS.figure8.model_dump(mode="json")}
    return {"folder": RESULTS, "figures": figures, "draft": PROJECT.draft, **own}


rule draw:
    input:
        SOURCE["plots"],
        lambda wildcards: drawn_from(wildcards.name),
        notebook=str(home.HOME / "notebooks/{name}.ipynb"),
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
    benchmark:
        f"{RESULTS}/timings/draw/{{name}}.tsv"
    wildcard_constraints:
        name="|".join((*FIGURES, *EXTENSIONS)),
    resources:
        mem_mb=800,
    params:
        given=lambda wildcards: notebook_parameters(wildcards.name),
        caption=lambda wildcards: Path(caption(wildcards.name)).read_text(),
    script:
        "../scripts/notebook.py"


# This figure has timings in it and differs from run to run, so it is not among the committed ones.
rule draw_convergence:
    input:
        SOURCE["plots"],
        rules.convergence_table.output,
        notebook=str(home.HOME / "notebooks/convergence.ipynb"),
    output:
        report(f"{RESULTS}/convergence.png", caption=caption("convergence"), category="Verdicts"),
        f"{RESULTS}/convergence.pdf",
        notebook=f"{RESULTS}/notebooks/convergence.ipynb",
    log:
        f"{RESULTS}/logs/draw/convergence.log",
    benchmark:
        f"{RESULTS}/timings/draw/convergence.tsv"
    resources:
        mem_mb=800,
    params:
        given=notebook_parameters("convergence", figures=RESULTS),
    script:
        "../scripts/notebook.py"


SECTIONS = [
    *(
        (f"Figure {name[6:]}", caption(name), pictures(name)[0], (own_table(name) or [None])[0])
        for name in FIGURES
    ),
    ("True optima", caption("optima"), None, rules.optima.output[0]),
    (
        "Convergence",
        caption("convergence"),
        rules.draw_convergence.output[0],
        rules.convergence_table.output[0],
    ),
]


rule replication_report:
    input:
        SOURCE["report"],
        [path for _, *paths in SECTIONS for path in paths if path],
        claims=rules.claims.output[0],
    output:
        f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/replication_report.log",
    resources:
        mem_mb=600,
    params:
        sections=SECTIONS,
        settings={key: value for key, value in config.items() if key not in ("extensions", "study")},
        timings=lambda _, output: Path(output[0]).parent / "timings",
        draft=PROJECT.draft,
    script:
        "../scripts/report.py"
