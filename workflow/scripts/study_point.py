"""Plan and draw one point of a study."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy.api.functions import load
from adaptive_therapy.pipeline import study_rows
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.pipeline.study import StudyPoint
from adaptive_therapy.support.files.tables import write_csv
from adaptive_therapy.support.plots import page

log_to(snakemake.log[0])
point: StudyPoint
point, starts = snakemake.params.given
solution = load(snakemake.input.grid[0]) if point.grid else None
rows, picture = study_rows.planned(snakemake.wildcards.point, point, starts, solution)
write_csv(snakemake.output.table, rows)
page.save(picture, snakemake.output.picture)
