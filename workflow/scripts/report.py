"""Gather the verdicts, figures and tables on one page."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from pathlib import Path

from adaptive_therapy.pipeline.jobs import log_to, usage
from adaptive_therapy.replication.report import render
from adaptive_therapy.support.files.atomic import write_text

log_to(snakemake.log[0])
params = snakemake.params
sections = [
    (title, text, *(p and Path(p) for p in paths)) for title, text, *paths in params.sections
]
jobs = [{"rule": log.parent.name, **usage(log)} for log in Path(params.logs).glob("*/*.log")]
page = render(Path(snakemake.input.claims), sections, params.settings, jobs, params.draft)
write_text(snakemake.output[0], page)
