"""Run a figure's notebook, which writes the figure."""

from adaptive_therapy.pipeline import notebooks
from adaptive_therapy.pipeline.jobs import log_to

log_to(snakemake.log[0])
notebooks.execute(snakemake.input.notebook, snakemake.output.notebook, snakemake.params.given)
