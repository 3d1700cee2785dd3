"""Plan and draw one point of a study."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy.game import grids
from adaptive_therapy.game.plots import summaries
from adaptive_therapy.game.policy_map import Chart
from adaptive_therapy.models import plots as plane
from adaptive_therapy.pipeline import study_rows
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.pipeline.study import StudyPoint
from adaptive_therapy.support.files.tables import write_csv
from adaptive_therapy.support.plots import page

log_to(snakemake.log[0])
point: StudyPoint
point, starts = snakemake.params.given
path, own = snakemake.input.solved, point.grid.startswith("arcs")
solved = grids.load(path) if own else Chart.load(path)
rows, runs = study_rows.tabulate(
    solved, starts, {"point": snakemake.wildcards.point, **vars(point)}
)
write_csv(snakemake.output.table, rows)
picture = (plane if own else summaries).policy(solved, [run.to_frame() for run in runs[:20]])
page.save(picture, snakemake.output.picture)
