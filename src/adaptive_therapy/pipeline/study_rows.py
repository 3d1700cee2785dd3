"""The rows of a study: the plan from each start, beside its baselines."""

from collections.abc import Mapping
from typing import Any

from adaptive_therapy.api.planning import plan_and_baselines
from adaptive_therapy.control.kinds import AnyState
from adaptive_therapy.control.rows import beside
from adaptive_therapy.control.run import Run
from adaptive_therapy.game.policy_map import Chart
from adaptive_therapy.models.grid.grid import BoxGrid


def tabulate(
    solved: Chart | BoxGrid, starts: Mapping[str, AnyState], about: Mapping[str, str]
) -> tuple[list[dict[str, Any]], list[Run]]:
    """A row and a run for each start. `about` names the point of the study."""
    guide = solved.policy if isinstance(solved, Chart) else solved
    found = {
        name: plan_and_baselines(solved.problem, start, guide, 1) for name, start in starts.items()
    }
    rows = [
        {
            "scenario": about["scenario"],
            "start": name,
            **beside(runs),
            "incurable_area": solved.incurable_area,
            "point": about["point"],
            "grid": about["grid"],
        }
        for name, runs in found.items()
    ]
    return rows, [runs["plan"] for runs in found.values()]
