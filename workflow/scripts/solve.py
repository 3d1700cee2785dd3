"""Solve one problem and store its grid."""

import adaptive_therapy.runtime.short_lived  # isort: skip

from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.solvers import grids
from adaptive_therapy.solvers.methods import Task

log_to(snakemake.log[0])
task: Task = snakemake.params.given
grid = task.run(snakemake.threads)
grids.save(grid, snakemake.output[0])
print(grid)
