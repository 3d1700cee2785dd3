"""Solve one problem and store its grid."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy.control.grid_spec import GridSpec
from adaptive_therapy.pipeline.jobs import log_to

log_to(snakemake.log[0])
spec: GridSpec = snakemake.params.given
grid = spec.solve(snakemake.threads)
grid.save(snakemake.output[0])
print(grid)
