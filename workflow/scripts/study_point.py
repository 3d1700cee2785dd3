"""Plan and draw one point of a study."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy.api.functions import load
from adaptive_therapy.pipeline import study_rows
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.pipeline.study import StudyPoint
from adaptive_therapy.support.files.tables import write_csv
from adaptive_therapy.support.plots import page

MOST_DRAWN = 20  # more runs than this would hide the policy

log_to(snakemake.log[0])
point: StudyPoint
point, starts = snakemake.params.given
solution = load(snakemake.input.grid)
about = {"point": snakemake.wildcards.point, **vars(point)}
rows, runs = study_rows.tabulate(solution, starts, about)
write_csv(snakemake.output.table, rows)
page.save(solution.plot(runs[:MOST_DRAWN]), snakemake.output.picture)
