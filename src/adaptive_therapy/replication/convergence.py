"""A grid refinement study: how the error of each method falls with its resolution N.

The error is that of the grid's value at the start, relative to the cost of the best schedule on
the exact dynamics. The observed order of accuracy is the p in error = C / N^p, fitted by least
squares on logarithmic scales.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from adaptive_therapy.game.methods import game_spec
from adaptive_therapy.game.planning.plan import best_plan
from adaptive_therapy.replication.cases import Case


def tabulate(cases: Sequence[Case], resolutions: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """Make a row for each case, method and resolution. `resolutions` lists those of each method.

    `seconds` is processor time on one thread, so that other jobs do not distort it. `order` is
    fitted over all the rows of one case and method.
    """
    table = pd.DataFrame([row for case in cases for row in _solves(case, resolutions)])
    table["error"] = (table.value / table.overall_cost - 1).abs()
    for _, group in table.groupby(["case", "method"]):
        slope, _intercept = np.polyfit(np.log(group.resolution), np.log(group.error), 1)
        table.loc[group.index, "order"] = -slope
    return table


def _solves(case: Case, resolutions: Mapping[str, Sequence[int]]) -> Iterator[dict[str, Any]]:
    problem, start = case.problem, case.required_start
    optimal_cost = best_plan(problem, start).cost
    for method, sizes in resolutions.items():
        game_spec(problem, method, min(sizes)).solve(threads=1)  # loads the kernels, untimed
        for size in sizes:
            spec = game_spec(problem, method, size)
            began = time.process_time()
            value = float(spec.solve(threads=1).sample(*start.logit))
            yield {
                "case": case.name,
                "method": method,
                "resolution": size,
                "nodes": spec.nodes,
                "seconds": time.process_time() - began,
                "value": value,
                "overall_cost": optimal_cost,
            }
