"""The game written out again, sharing no code with the package; and seeded random cases."""

import inspect
import math
import os
from functools import cache
from pathlib import Path

import numba
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution

import adaptive_therapy as at
from adaptive_therapy.api.kinds import kind_of
from adaptive_therapy.game import reachability


@cache
def solved(*arguments, **options):
    """`at.solve`. Parallel test processes share each solution through a file."""
    if not (folder := os.environ.get("SHARED_SOLUTIONS")):
        return at.solve(*arguments, **options)
    asked = inspect.signature(at.solve).bind(*arguments, **options)
    asked.apply_defaults()
    problem, method, resolution, tolerance, _ = asked.args
    name = kind_of(problem).grid_spec(problem, method, resolution, tolerance).name
    if (path := Path(folder, f"{name}.npz")).exists():
        return at.load(path)
    (solution := at.solve(*arguments, **options)).save(path)
    return solution


noisy = cache(at.solve_noisy)


def random_problem(rng, regime=None):
    """From all three regimes: d_max 0.1 to 24, sigma 0.001 to 0.3, barriers 1e-4 to 0.1."""

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    while True:
        n, b_v = int(rng.integers(1, 7)), spread(1.4, 4)
        b_a = (b_v - 1) * (n + 1) * rng.uniform(0.2, 1.3)
        limits = spread(0.1, 24), spread(1e-3, 0.3), spread(1e-4, 0.1), spread(1e-4, 0.1)
        problem = at.Problem(b_a, b_v, 1, n, *limits)
        if regime in (None, problem.regime):
            return problem


def random_start(rng, problem, evenness=1.0):
    while True:
        start = at.State(*rng.dirichlet([evenness] * 3))
        if problem.r_b < start.x_g < 1 - problem.f_b and min(start.x_d, start.x_v) > 1e-9:
            return start


def curable_case(rng, at_barrier=False):
    """A problem from a wider family, and a curable start.

    With `at_barrier` the untreated tumour fails, so that most best paths meet that barrier.
    """

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    while True:
        n, c = int(rng.integers(1, 9)), spread(0.4, 1.5)
        b_v = c * spread(0.9, 4.5)
        b_a = abs(b_v - c) * (n + 1) * rng.uniform(0.08, 1.15)
        limits = spread(0.1, 24), spread(1e-3, 0.3), spread(1e-4, 0.1), spread(1e-4, 0.2)
        problem = at.Problem(b_a, b_v, c, n, *limits)
        start = random_start(rng, problem, 0.6)
        curable = reachability.best_outcome(problem, *start.logit) == reachability.RECOVERS
        doomed = reachability.outcome_under_dose(problem, 0.0, *start.logit) == reachability.FAILS
        if curable and (not at_barrier or (doomed and problem.regime == "cyclic")):
            return problem, start


def integrate(problem, start, arcs):
    """(outcome, time, drugs) by SciPy, in the paper's (q, p), for (start, end, treatment) arcs."""

    def motion(_, z, treatment):
        q, p, _ = z
        growth = problem.b_a / (problem.n + 1) - (problem.b_v - problem.c) * q
        d = {"off": 0, "on": problem.d_max, "hold": growth}[treatment]
        mean = sum(p**k for k in range(problem.n + 1)) / (problem.n + 1)
        return [q * (1 - q) * (problem.b_v * mean - problem.c), p * (1 - p) * (growth - d), d]

    events = [lambda _, z, __: z[1] - problem.r_b, lambda _, z, __: z[1] - 1 + problem.f_b]
    for event in events:
        event.terminal = True
    z = [start.x_v / (start.x_v + start.x_d), start.x_g, 0.0]
    for begin, end, treatment in arcs:
        accuracy = {
            "rtol": 1e-12,
            "atol": 1e-30,
            "first_step": (end - begin) / 1e3,
            "max_step": 0.2,
        }
        arc = solve_ivp(
            motion, (begin, end), z, "DOP853", events=events, args=(treatment,), **accuracy
        )
        z = arc.y[:, -1]
        if arc.status == 1:
            return "recovery" if arc.t_events[0].size else "failure", arc.t[-1], z[2]
    return "neither", arcs[-1][1], z[2]


@numba.njit
def _slope(a, b_v, c, n, x, y, d):
    p, q = 1 / (1 + math.exp(-y)), 1 / (1 + math.exp(-x))
    return b_v * (1 - p ** (n + 1)) / (1 - p) / (n + 1) - c, a - (b_v - c) * q - d


@numba.njit
def _cost(lengths, a, b_v, c, n, d_max, sigma, low, high, x, y):
    """Arcs alternate off and on, and the last is on until a barrier. A miss is penalised."""
    cost, lowest = 0.0, y
    for k in range(len(lengths) + 1):
        d = d_max * (k % 2)
        length = max(lengths[k], 0.0) if k < len(lengths) else 40 / min(d_max, 1.0)
        steps = int(length * (1 + d) / 0.05) + 1
        h = length / steps
        for _ in range(steps):
            u1, v1 = _slope(a, b_v, c, n, x, y, d)
            u2, v2 = _slope(a, b_v, c, n, x + h / 2 * u1, y + h / 2 * v1, d)
            u3, v3 = _slope(a, b_v, c, n, x + h / 2 * u2, y + h / 2 * v2, d)
            u4, v4 = _slope(a, b_v, c, n, x + h * u3, y + h * v3, d)
            dx, dy = h * (u1 + 2 * u2 + 2 * u3 + u4) / 6, h * (v1 + 2 * v2 + 2 * v3 + v4) / 6
            if y + dy < low:
                return cost + (d + sigma) * h * (low - y) / dy
            peak = y + h * v1 * v1 / (v1 - v4) / 2 if v1 > 0 > v4 else y + dy  # inside the step
            x, y, cost, lowest = x + dx, y + dy, cost + (d + sigma) * h, min(lowest, y + dy)
            if peak > high - 1e-6:
                return 1e4 + lowest
    return 1e3 + lowest


def searched_cost(problem, start, seed):
    """The cost, by SciPy, of the best schedule of up to three bursts that evolution finds."""
    p, best = problem, math.inf
    constants = (p.b_a / (p.n + 1), p.b_v, p.c, p.n, p.d_max, p.sigma, p.y_r, p.y_f, *start.logit)
    for bursts in (1, 2, 3):
        bounds = ([(-3, 60), (-0.5 / p.d_max, min(20, 6 / p.d_max))] * bursts)[:-1]
        found = differential_evolution(
            _cost, bounds, constants, rng=seed, maxiter=120, popsize=12, tol=1e-7, polish=False
        )
        edges = [0, *np.cumsum([*np.maximum(found.x, 0), 400])]
        arcs = [(edges[k], edges[k + 1], ("off", "on")[k % 2]) for k in range(len(edges) - 1)]
        outcome, time, drugs = integrate(p, start, [arc for arc in arcs if arc[1] > arc[0]])
        if outcome == "recovery":
            best = min(best, drugs + p.sigma * time)
    return best
