"""Chances with noise against a finer solve and against sampling: python tests/noisy_agreement.py

It takes about a quarter of an hour, and is not among the tests.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from oracle import random_start

import adaptive_therapy as at

PATHS = 4000


def case(seed):
    rng, regime = np.random.default_rng(seed), ("cyclic", "angiogenic", "glycolytic")[seed % 3]

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    while True:
        n, b_v = int(rng.integers(1, 7)), spread(1.4, 3.5)
        limits = spread(0.2, 12), spread(0.005, 0.3), spread(1e-3, 0.1), spread(1e-3, 0.1)
        problem = at.Problem((b_v - 1) * (n + 1) * rng.uniform(0.2, 1.3), b_v, 1, n, *limits)
        start = random_start(rng, problem, 1.5)
        if problem.regime == regime and (cost := at.plan(problem, start).cost) < 20:
            noise = [spread(0.05, 0.5) for _ in range(3)]
            return problem, noise[0] if seed % 2 else noise, start, cost


def compare(seed):
    problem, noise, start, cost = case(seed)
    began, budget = time.perf_counter(), max(1.3 * cost, 1)
    odds = at.solve_noisy(problem, noise, budget)
    seconds, rng = time.perf_counter() - began, np.random.default_rng(seed)
    rows = round(odds.resolution * (2 if seconds < 2 else 1.5))
    finer = at.solve_noisy(problem, noise, budget, resolution=rows)._grid
    starts = [at.State(*shares).logit for shares in rng.dirichlet([1, 1, 1], 10_000)] * 10
    points = np.column_stack([starts, rng.uniform(0, budget, len(starts))])
    points = points[np.abs(finer.chances(points, rising=False) - 0.5) < 0.49][:3000]
    errors = np.abs(odds._grid.chances(points) - finer.chances(points))
    chance, runs = odds.probability(start, cost), odds.sample(start, cost, paths=PATHS, seed=seed)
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
