"""Reduce a grid to its policy and a picture-sized sample of its values."""

import adaptive_therapy.runtime.short_lived  # isort: skip

from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.policy.chart import Chart
from adaptive_therapy.solvers import grids

log_to(snakemake.log[0])
Chart.of(grids.load(snakemake.input.grid)).save(snakemake.output[0])
