"""Solve at several resolutions with both methods."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.replication import convergence
from adaptive_therapy.support.files.tables import write_csv

log_to(snakemake.log[0])
cases, resolutions = snakemake.params.given
table = convergence.tabulate(cases, resolutions)
write_csv(snakemake.output[0], table)
