"""Run a figure's notebook, which writes the figure."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

import sys

from adaptive_therapy.pipeline.home import HOME
from adaptive_therapy.pipeline.jobs import log_to

log_to(snakemake.log[0])

# These are loaded if they happen to be installed, which takes longer than most figures.
sys.modules.update(dict.fromkeys(("black", "gcsfs", "boto3", "rfc3987_syntax", "jedi")))
from adaptive_therapy.pipeline.notebooks import execute  # noqa: E402

notebook = HOME / "notebooks" / f"{snakemake.params.notebook}.ipynb"
execute(notebook, snakemake.output.notebook, snakemake.params.given)
