"""Solve one problem and store its grid."""

from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.solvers import grids

log_to(snakemake.log[0])
grid = snakemake.params.given.run(snakemake.threads)
grids.save(grid, snakemake.output[0])
print(grid)
