"""Gather the verdicts, figures and tables on one page."""

from pathlib import Path

from adaptive_therapy.files.atomic import write_text
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.replication.report import render

log_to(snakemake.log[0])
params = snakemake.params
sections = [
    (title, text, *(p and Path(p) for p in paths)) for title, text, *paths in params.sections
]
page = render(Path(snakemake.input.claims), sections, params.settings, params.logs, params.draft)
write_text(snakemake.output[0], page)
