"""Compute one extension."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy import extensions
from adaptive_therapy.game.policy_map import load_policy_maps
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.support.files.tables import write_csv

log_to(snakemake.log[0])
cases, settings = snakemake.params.given
extension = extensions.load(snakemake.wildcards.extension)
results = extension.tabulate(cases, load_policy_maps(snakemake.input.policies), settings)
for path, table in zip(snakemake.output, results, strict=True):
    write_csv(path, table)
