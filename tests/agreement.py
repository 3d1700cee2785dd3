"""Plans from a grid alone, against the search without one: python tests/agreement.py [COUNT]

Every fifth case is redrawn until its best path meets the failure barrier. test_extremals.py has
a quick sample, and docs/method.md the result.
"""

import math
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from oracle import curable_case

import adaptive_therapy as at
from adaptive_therapy.game.planning.extremals import cheapest
from adaptive_therapy.game.planning.plan import best_run

RESOLUTION = 120
SAME = 1e-6


def meets_barrier(run):
    return run.path[:, 2].max() > run.problem.y_f - 1e-3


def compare(seed):
    rng = np.random.default_rng([11, seed])
    problem, start = curable_case(rng, at_barrier=seed % 5 == 0)
    while seed % 5 == 0 and not meets_barrier(at.plan(problem, start)):
        problem, start = curable_case(rng, at_barrier=True)
    try:
        grid = best_run(at.solve(problem, resolution=RESOLUTION, threads=1).policy, start).cost
    except at.ConvergenceError:
        grid = math.inf
    extremal, plan = cheapest(problem, start).cost, at.plan(problem, start)
    if abs(extremal - grid) > SAME * plan.cost:
        print(f"seed {seed}: grid {grid:.8g}, extremals {extremal:.8g}", flush=True)
    return {
        "cases": 1,
        "at the barrier": meets_barrier(plan),
        "within 1e-7": abs(extremal - grid) <= 1e-7 * plan.cost,
        "the grid loses": grid > extremal * (1 + SAME),
        "the extremals lose": extremal > grid * (1 + SAME),
        "plan loses": plan.cost > min(grid, extremal) * (1 + SAME),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    totals = Counter()
    with ProcessPoolExecutor() as pool:
        for counts in pool.map(compare, range(int(sys.argv[1]) if sys.argv[1:] else 600)):
            totals.update({name: int(value) for name, value in counts.items()})
    print(dict(totals))
