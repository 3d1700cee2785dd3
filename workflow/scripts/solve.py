"""Solve one problem and store its grid."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy.control.grid_spec import Task
from adaptive_therapy.game import grids
from adaptive_therapy.pipeline.jobs import log_to

log_to(snakemake.log[0])
task: Task = snakemake.params.given
grid = task.run(snakemake.threads)
grids.save(grid, snakemake.output[0])
print(grid)
