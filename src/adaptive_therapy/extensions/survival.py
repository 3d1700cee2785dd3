"""How long can an incurable tumour be held back?

This is the accurate solver with another objective: a reward of one per unit of time, until the
failure barrier. Starts that can be held back for ever are known in closed form and left out.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import differential_evolution

from adaptive_therapy.control import motion
from adaptive_therapy.control.grid_spec import TOLERANCE
from adaptive_therapy.control.motion import Point
from adaptive_therapy.control.policy import Policy, policy_of
from adaptive_therapy.control.rows import row_of
from adaptive_therapy.game import equations, reachability, simulation
from adaptive_therapy.game import simulation_kernels as kernels
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.logit_scheme import solver
from adaptive_therapy.game.logit_scheme.grid import LogitGrid
from adaptive_therapy.game.methods import LogitSpec
from adaptive_therapy.game.policy_map import PolicyMap, axes, logit_axes
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.replication.schema import Labelled
from adaptive_therapy.support.schema import Count, Section, Seed

LONGEVITY = solver.Objective(
    per_time=-1.0, per_drug=0.0, goal=motion.FAILED, outcome=reachability.FAILS
)
HORIZON = 1e5
COARSENING = 2
"""The map takes every second sample of a chart."""
CONSTANT = {"mtd": np.zeros(1), "untreated": np.zeros(0)}


class Settings(Section):
    cases: Annotated[dict[str, Labelled], Field(min_length=1)]
    samples: Count
    seed: Seed


def cases(settings: Settings, catalogue: Catalogue) -> list[Case]:
    listed = settings.cases.items()
    return [Case(name, c.label, c.over(catalogue.base), None, "optimal") for name, c in listed]


def solve(problem: Problem, resolution: int = LogitSpec.default_resolution) -> LogitGrid:
    """Minus the longest time to failure, on the starts where failure is certain."""
    return solver.solve(problem, resolution, TOLERANCE, 1, lambda _: None, LONGEVITY)


def _unguarded(problem: Problem, x: float, y: float) -> tuple[GameFlow, Point]:
    return GameFlow.of(problem)._replace(guarded=False), Point(0.0, x, y, 0.0, motion.OFF)


def _trace(policy: Policy, x: float, y: float) -> tuple[Point, np.ndarray]:
    return simulation.follow_policy(*_unguarded(policy.problem, x, y), policy, HORIZON)


def time_to_failure(problem: Problem, x: float, y: float, times: np.ndarray) -> float:
    return kernels.run_open_loop(
        *_unguarded(problem, x, y), times, HORIZON, simulation.NO_LOG, False
    )[0].t


def searched_time(problem: Problem, start: State, seed: int) -> float:
    """The longest time that a direct search over schedules of two bursts finds."""
    longest = 1.5 * max(time_to_failure(problem, *start.logit, t) for t in CONSTANT.values())

    def loss(lengths: np.ndarray) -> float:
        return -time_to_failure(problem, *start.logit, np.cumsum(np.maximum(lengths, 0)))

    bounds = [(-0.3 * longest, longest)] * 3  # a negative length leaves an arc out
    return -differential_evolution(loss, bounds, rng=seed, tol=1e-7, maxiter=60, polish=False).fun


def tabulate(
    cases: Sequence[Case], _: Mapping[str, PolicyMap], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sampled starts with the shares of their case; and the map of every case."""
    rows, maps = [], []
    for case in cases:
        grid = solve(case.problem)
        maps.append(_map(grid).assign(case=case.name))
        _cured, fails, held = reachability.area_shares(case.problem)
        about = {"panel": case.name[0], "case": case.name, "label": case.label}
        areas = {"incurable_area": fails + held, "held_for_ever_area": held}
        sampled = list(_samples(grid, maps[-1], settings.samples, settings.seed))
        rows += [about | row | areas for row in sampled or [asdict(case.problem)]]
    return pd.DataFrame(rows), pd.concat(maps)


def _map(grid: LogitGrid) -> pd.DataFrame:
    """Simulated times to failure, from each chart sample that is bound to fail.

    The longest is that of the policy, or of a constant dose where the grid is too coarse to
    match it. So every gain on the map is one that a real schedule attains.
    """
    problem, policy = grid.problem, policy_of(grid)
    xs, ys = logit_axes(problem)
    fates = reachability.best_outcome(problem, xs[::COARSENING], ys[::COARSENING])
    row, column = COARSENING * np.array(np.nonzero(fates == reachability.FAILS))
    x, y = xs[column], ys[row, 0]
    q, p = axes(problem)
    table = pd.DataFrame({"q": q[column], "p": p[row]})
    for name, times in CONSTANT.items():
        table[f"{name}_time"] = [
            time_to_failure(problem, *z, times) for z in zip(x, y, strict=True)
        ]
    traced = [_trace(policy, *z)[0].t for z in zip(x, y, strict=True)]
    return table.assign(longest_time=np.max([traced, table.mtd_time, table.untreated_time], axis=0))


def _samples(
    grid: LogitGrid, doomed: pd.DataFrame, count: int, seed: int
) -> Iterator[dict[str, Any]]:
    problem, policy = grid.problem, policy_of(grid)
    inner = doomed[(doomed.q > 0) & (doomed.p < 1 - problem.f_b)]
    for sample in inner.sample(min(count, len(inner)), random_state=seed).itertuples():
        start = State(*equations.fractions(sample.q, sample.p))
        _, times = _trace(policy, *start.logit)
        run = simulation.run_schedule(problem, start, simulation.schedule_of(times, False), HORIZON)
        yield {
            **row_of(run),
            "value": -float(grid.sample(*start.logit)),
            "searched_time": searched_time(problem, start, seed),
            "mtd_total_time": sample.mtd_time,
            "untreated_total_time": sample.untreated_time,
        }
