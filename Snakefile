# Gluzman, Scott and Vladimirsky's adaptive therapy, replicated: snakemake --cores 8

from snakemake.utils import min_version

min_version("9.10")


report: "workflow/report/workflow.rst"


include: "workflow/rules/package.smk"
include: "workflow/rules/common.smk"  # reads config/
include: "workflow/rules/grids.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/replication.smk"
include: "workflow/rules/extensions.smk"


STUDY = f"{RESULTS}/studies/{SETTINGS.study.name if SETTINGS.study else 'study'}"


include: f"workflow/rules/{'measured_study' if hasattr(SETTINGS.study, 'trial') else 'study'}.smk"


rule all:
    input:
        pictures(*EXHIBITS),
        TABLES,
        rules.replication_report.output,


rule tables:
    input:
        TABLES,


rule extensions:
    input:
        pictures(*extensions.NAMES),
        [table_file(name) for name in extensions.NAMES],


# One target for each figure and each extension.
for name in DRAWN:

    rule:
        name:
            name
        input:
            pictures(name),
            lambda _, name=name: own_table(name),
