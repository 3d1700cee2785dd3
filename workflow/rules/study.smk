STUDY = f"{RESULTS}/studies/{SETTINGS.study.name if SETTINGS.study else 'study'}"
OWN_MODEL = hasattr(SETTINGS.study, "model")
solved_file = grid_file if OWN_MODEL else policy_file  # a model's plans read the whole grid


def study_outputs(_):
    if not SETTINGS.study:
        refuse("the configuration has no study. Try --configfile examples/study.yaml")
    pictures = [f"{STUDY}/points/{point}.png" for point in PROJECT.study]
    return [f"{STUDY}/summary.csv", f"{STUDY}/summary.png", *pictures]


def point_of(wildcards):
    return PROJECT.study[wildcards.point], SETTINGS.study.starts


rule study_point:
    input:
        code("study_point"),
        kernels("arcs") if OWN_MODEL else kernels("runs", "extremals"),
        solved=lambda wildcards: solved_file(PROJECT.study[wildcards.point].grid),
    output:
        table=f"{STUDY}/points/{{point}}.csv",
        picture=f"{STUDY}/points/{{point}}.png",
    log:
        f"{STUDY}/logs/{{point}}.log",
    resources:
        mem_mb=memory(800),
        runtime=lambda _: 5 + len(SETTINGS.study.starts) // 10,
    params:
        **watched(point_of),
    script:
        "../scripts/study_point.py"


rule study_summary:
    input:
        code("study_summary"),
        points=[f"{STUDY}/points/{point}.csv" for point in PROJECT.study],
    output:
        report(f"{STUDY}/summary.csv", caption=CAPTION, category="Study"),
    log:
        f"{STUDY}/logs/summary.log",
    resources:
        mem_mb=memory(800),
    params:
        caption=cells.caption("study"),
    script:
        "../scripts/study_summary.py"


rule draw_study:
    input:
        code("notebook", notebook="study"),
        rules.study_summary.output,
    output:
        report(f"{STUDY}/summary.png", caption=CAPTION, category="Study"),
        f"{STUDY}/summary.pdf",
        notebook=f"{STUDY}/summary.ipynb",
    log:
        f"{STUDY}/logs/draw.log",
    resources:
        mem_mb=memory(800),
    params:
        notebook="study",
        caption=cells.caption("study"),
        given=lambda _: notebook_parameters(
            figures=STUDY,
            folder=STUDY,
            swept=list(SETTINGS.study.sweep),
            survival=OWN_MODEL
            and PROJECT.task(PROJECT.study["0001"].grid).problem.objective == "survival",
        ),
    script:
        "../scripts/notebook.py"
