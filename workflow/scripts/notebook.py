"""Run a figure's notebook, which writes the figure."""

import sys
from importlib import import_module

from adaptive_therapy.pipeline.jobs import log_to

log_to(snakemake.log[0])

# Papermill loads these if they happen to be installed, which takes longer than most figures.
sys.modules.update(dict.fromkeys(("black", "gcsfs", "boto3", "rfc3987_syntax")))
notebooks = import_module("adaptive_therapy.pipeline.notebooks")
notebooks.execute(snakemake.input.notebook, snakemake.output.notebook, snakemake.params.given)
