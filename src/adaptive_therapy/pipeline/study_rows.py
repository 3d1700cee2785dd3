"""The rows of a study: the plan from each start, beside its baselines."""

from collections.abc import Mapping
from typing import Any

from adaptive_therapy.api.kinds import kind_of
from adaptive_therapy.control.rows import beside
from adaptive_therapy.control.run import Run
from adaptive_therapy.control.solution import Solution


def tabulate(
    solution: Solution, starts: Mapping[str, Any], about: Mapping[str, str]
) -> tuple[list[dict[str, Any]], list[Run]]:
    """Plan each start, and return the rows and the runs. `about` names the point of the study."""
    problem, guide = solution.problem, solution._guide
    found = {
        name: kind_of(problem).plan_and_baselines(problem, start, guide, threads=1)
        for name, start in starts.items()
    }
    rows = [
        {
            "scenario": about["scenario"],
            "start": name,
            **beside(runs),
            "incurable_area": solution.incurable_area,
            "point": about["point"],
            "grid": about["grid"],
        }
        for name, runs in found.items()
    ]
    return rows, [runs["plan"] for runs in found.values()]
