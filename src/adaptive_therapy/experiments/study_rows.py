"""The rows of a study: the plan from each start, beside constant MTD."""

from collections.abc import Mapping
from typing import Any

from adaptive_therapy.api.planning import plan_and_mtd
from adaptive_therapy.models.game.problem import State
from adaptive_therapy.policy.chart import Chart
from adaptive_therapy.trajectories.rows import beside_mtd
from adaptive_therapy.trajectories.run import Run


def tabulate(
    chart: Chart, starts: Mapping[str, State], about: Mapping[str, str]
) -> tuple[list[dict[str, Any]], list[Run]]:
    """A row and a run for each start. `about` names the point of the study."""
    pairs = {
        name: plan_and_mtd(chart.problem, start, chart.policy) for name, start in starts.items()
    }
    rows = [
        {
            "scenario": about["scenario"],
            "start": name,
            **beside_mtd(*pair),
            "incurable_area": chart.incurable_area,
            "point": about["point"],
            "grid": about["grid"],
        }
        for name, pair in pairs.items()
    ]
    return rows, [best for best, _ in pairs.values()]
