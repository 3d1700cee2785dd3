"""Compute one extension."""

from importlib import import_module

from adaptive_therapy.files.tables import write_csv
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.pipeline.settings import Section
from adaptive_therapy.policy.chart import load_charts

log_to(snakemake.log[0])
extension = import_module(f"adaptive_therapy.extensions.{snakemake.wildcards.extension}")
settings: Section
cases, settings = snakemake.params.given
results = extension.tabulate(cases, load_charts(snakemake.input.policies), settings)
for path, table in zip(snakemake.output, results, strict=True):
    write_csv(path, table)
