"""Check chances with noise against a finer solve and against sampling.

Run it as `python tests/noisy_agreement.py`. It takes about a quarter of an hour, and is not among
the tests.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from oracle import random_start

import adaptive_therapy as at

PATHS = 4000
REGIMES = ("cyclic", "angiogenic", "glycolytic")
LARGEST_COST = 20
"""A start that costs more without noise is drawn again, which also leaves out incurable ones."""
QUICK_SECONDS = 2
"""A solve that is quicker is checked against twice its rows, and any other against 1.5 times."""
COMPARED_POINTS = 3000


def random_case(seed):
    """Draw a problem, a noise and a start, and return them with the least cost without noise."""
    rng = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    while True:
        n = int(rng.integers(1, 7))
        b_v = log_uniform(1.4, 3.5)
        problem = at.Problem(
            d_max=log_uniform(0.2, 12),
            sigma=log_uniform(0.005, 0.3),
            r_b=log_uniform(1e-3, 0.1),
            f_b=log_uniform(1e-3, 0.1),
            b_a=(b_v - 1) * (n + 1) * rng.uniform(0.2, 1.3),
            b_v=b_v,
            c=1,
            n=n,
        )
        start = random_start(rng, problem, 1.5)
        if problem.regime != REGIMES[seed % 3]:
            continue
        cost = at.plan(problem, start).cost
        if cost < LARGEST_COST:
            volatilities = [log_uniform(0.05, 0.5) for _ in range(3)]
            noise = volatilities[0] if seed % 2 else volatilities
            return problem, noise, start, cost


def uncertain_points(grid, rng):
    """Draw rows of (x, y, budget) at which the chance lies between 1% and 99%."""
    starts = [at.State(*fractions).logit for fractions in rng.dirichlet([1, 1, 1], 10_000)] * 10
    points = np.column_stack([starts, rng.uniform(0, grid.budget, len(starts))])
    uncertain = np.abs(grid.chances(points, rising=False) - 0.5) < 0.49
    return points[uncertain][:COMPARED_POINTS]


def compare(seed):
    """Measure the default solve of one random case against a finer one, and against sampling."""
    problem, noise, start, cost = random_case(seed)
    budget = max(1.3 * cost, 1)
    began = time.perf_counter()
    odds = at.solve_noisy(problem, noise, budget)
    seconds = time.perf_counter() - began

    rows = round(odds.resolution * (2 if seconds < QUICK_SECONDS else 1.5))
    finer = at.solve_noisy(problem, noise, budget, resolution=rows)._grid
    points = uncertain_points(finer, np.random.default_rng(seed))
    errors = np.abs(odds._grid.chances(points) - finer.chances(points))
    chance = odds.probability(start, cost)
    runs = odds.sample(start, cost, paths=PATHS, seed=seed)
    return {
        "seconds": seconds,
        "error, 99%": np.quantile(errors, 0.99),
        "error, most": errors.max(),
        "over 1e-3": np.mean(errors > 1e-3),
        "and not warned": np.mean((errors > 1e-3) & (odds._grid.errors(points) <= 1e-3)),
        "sampled, z": (runs.within_budget.mean() - chance) / np.sqrt(chance * (1 - chance) / PATHS),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = range(*map(int, sys.argv[1:] or [60]))
    print(pd.DataFrame(map(compare, seeds)).describe().to_string())
