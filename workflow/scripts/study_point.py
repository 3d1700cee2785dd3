"""Plan and draw one point of a study."""

from adaptive_therapy.experiments import study_rows
from adaptive_therapy.experiments.study import StudyPoint
from adaptive_therapy.files.tables import write_csv
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.plots import page, summaries
from adaptive_therapy.policy.chart import Chart

log_to(snakemake.log[0])
point: StudyPoint
point, starts = snakemake.params.given
chart = Chart.load(snakemake.input.policy)
rows, runs = study_rows.tabulate(chart, starts, {"point": snakemake.wildcards.point, **vars(point)})
write_csv(snakemake.output.table, rows)
page.save(summaries.policy(chart, [run.to_frame() for run in runs[:20]]), snakemake.output.picture)
