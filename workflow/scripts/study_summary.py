"""Join the points of a study into one table."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

import pandas as pd

from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.support.files.tables import read_csv, write_csv

log_to(snakemake.log[0])
write_csv(snakemake.output[0], pd.concat(map(read_csv, snakemake.input.points)))
