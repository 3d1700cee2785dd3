"""How the error of each method's grid falls with its resolution, and what that costs."""

import time
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from adaptive_therapy.game.methods import game_spec
from adaptive_therapy.game.planning.plan import best_plan
from adaptive_therapy.replication.cases import Case


def tabulate(cases: Sequence[Case], resolutions: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """The value read off each grid, unrefined, against the cost of the best schedule.

    `seconds` is processor time on one thread, so that other jobs do not distort it. `order` is
    the slope of log error against log resolution, fitted over all of a method's rows.
    """
    rows = []
    for case in cases:
        name, problem, start = case.name, case.problem, case.origin
        best = best_plan(problem, start).cost
        for method, sizes in resolutions.items():
            game_spec(problem, method, min(sizes)).solve(threads=1)  # loads the kernels
            for size in sizes:
                task, began = game_spec(problem, method, size), time.process_time()
                value = float(task.solve(threads=1).sample(*start.logit))
                rows.append(
                    (name, method, size, task.nodes, time.process_time() - began, value, best)
                )
    columns = ["case", "method", "resolution", "nodes", "seconds", "value", "overall_cost"]
    table = pd.DataFrame(rows, columns=columns)
    table["error"] = (table.value / table.overall_cost - 1).abs()
    for _, group in table.groupby(["case", "method"]):
        slope = np.polyfit(np.log(group.resolution), np.log(group.error), 1)[0]
        table.loc[group.index, "order"] = -slope
    return table
