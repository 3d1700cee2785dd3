"""The whole front of total drugs against time to recovery.

A time penalty sigma reaches only the front's convex hull. To get the rest, drugs are minimised
under each of many deadlines. Each starts from the best of a pool of schedules and from its
neighbours' optima. The policies of the sigmas are not among those starting points, so finding
their optima on the front is a check.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby, pairwise
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from adaptive_therapy.control.rows import beside_mtd, paths_of
from adaptive_therapy.control.run import Run
from adaptive_therapy.control.schedule import MTD
from adaptive_therapy.errors import InputError
from adaptive_therapy.game.landmarks import drug_bound
from adaptive_therapy.game.planning.loops import looping
from adaptive_therapy.game.planning.plan import best_plan
from adaptive_therapy.game.planning.switching_times import SwitchingTimeSearch
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.game.schema import Parameters
from adaptive_therapy.game.simulation import run_schedule, schedule_of, simulate
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.replication.schema import Named
from adaptive_therapy.support.schema import SOME, Count, Positive

TIE_BREAK = 1e-9
"""The time penalty of the search: of two schedules with equal drugs, the quicker wins."""
POOL = 20_000
DISTINCT = 1e-7
"""A slower point must save this much drug to count as another point of the front."""
FLAT = 1e-5
"""The most drug that pinning a point's time may add. A sharper optimum needs no pinning."""


class Settings(Parameters):
    starts: Annotated[list[Named], *SOME]
    sigmas: Annotated[list[Positive], *SOME]
    longest: Positive
    points: Annotated[Count, Field(ge=10, le=10_000)]


def cases(settings: Settings, catalogue: Catalogue) -> list[Case]:
    problem = settings.over(catalogue.base)
    return [
        catalogue.case(chr(97 + k), s if type(s) is str else "", replace(problem, sigma=v), s)
        for k, s in enumerate(settings.starts)
        for v in settings.sigmas
    ]


def tabulate(
    cases: Sequence[Case], _: Mapping[str, PolicyMap], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each point of each start's front. Cases of one name differ only in sigma."""
    rows = []
    for name, group in groupby(cases, lambda case: case.name):
        first, *others = group
        plans = [best_plan(case.problem, case.origin) for case in (first, *others)]
        problem, start = first.problem, first.origin
        if plans[0].outcome != "recovery":
            raise InputError(f"{start} is incurable, so it has no front")
        marks = [run.total_time for run in plans]
        runs = front(problem, start, max(settings.longest, *marks), settings.points, marks)
        mtd, bound = simulate(problem, start, MTD), drug_bound(problem, start)
        for run, supported in zip(runs, _on_convex_hull(runs), strict=True):
            row = {"panel": name, "start": first.label, **beside_mtd(run, mtd)}
            # No sigma belongs to a point of the front, so it is costed at the nearest that does.
            nearest = min(plans, key=lambda plan: abs(plan.total_time - run.total_time))
            sigma, same = nearest.problem.sigma, abs(nearest.total_time - run.total_time) < 1e-6
            row |= {"sigma": sigma, "overall_cost": run.total_drugs + sigma * run.total_time}
            row["mtd_overall_cost"] = replace(mtd, problem=nearest.problem).cost
            row["optimum_drugs"] = nearest.total_drugs if same else math.nan
            rows.append(row | {"supported": supported, "drug_bound": bound})
    return pd.DataFrame(rows), paths_of({})


def front(
    problem: Problem, start: State, longest: float, points: int, marks: Sequence[float] = ()
) -> list[Run]:
    """Non-dominated runs, quickest first. `marks` are deadlines to include."""
    search = SwitchingTimeSearch(replace(problem, sigma=TIE_BREAK), start, horizon=2 * longest + 1)
    pool = _pool(search, longest)
    if not pool:
        raise InputError(f"found no schedule that recovers from {start} by time {longest:g}")
    found: dict[float, np.ndarray] = {}

    @cache  # each pass from the longest deadline to the shortest repeats most of the one before
    def refined(deadline: float, seed: tuple[float, ...]) -> np.ndarray:
        return replace(search, deadline=deadline).refine(np.array(seed, float))

    def improve(deadline: float, seeds: list[np.ndarray]) -> None:
        limited = replace(search, deadline=deadline)
        tried = [*seeds, *(refined(deadline, tuple(seed)) for seed in seeds)]
        found[deadline] = min([found.get(deadline, seeds[0]), *tried], key=limited.cost)

    def add(deadlines: Sequence[float]) -> None:
        for deadline in sorted(deadlines):
            best = {len(times): times for time, times in pool if time <= deadline}
            earlier = [found[d] for d in sorted(found) if d < deadline][-1:]
            improve(deadline, [*best.values(), *earlier] or [pool[-1][1]])
        ordered = sorted(found, reverse=True)
        for later, deadline in pairwise(ordered):
            improve(deadline, [found[later]])

    quickest = min(time for time, _ in pool)
    add([*np.geomspace(max(quickest, 1e-9), longest, points // 2), *marks])
    for _ in range(3):  # spend the other half of the points where the front has the widest gaps
        ordered = np.array(sorted(found))
        excess = np.array([search.final_point(found[d]).drugs for d in ordered]) - drug_bound(
            problem, start
        )
        drop = -np.diff(np.log(np.maximum(excess, 1e-9)))
        widest = np.argsort(drop * np.diff(ordered) ** 0.5)[-(points // 6) :]
        add((ordered[widest] + ordered[widest + 1]) / 2)

    timetables = [_pinned(search, times, deadline) for deadline, times in found.items()]
    runs = [run_schedule(problem, start, schedule_of(t), search.horizon) for t in timetables]
    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: run.total_time):
        if run.outcome == "recovery" and all(
            run.total_drugs < k.total_drugs - DISTINCT for k in kept
        ):
            kept.append(run)
    return kept


def _pinned(search: SwitchingTimeSearch, times: np.ndarray, deadline: float) -> np.ndarray:
    """A timetable whose time to recovery is the same on every processor.

    Where more time would save no drug the deadline is slack, and the optimum is flat in time. Its
    last digits then depend on rounding. So the time is cut to three digits, and made the deadline.
    """
    end = search.final_point(times)
    if not 0 < end.t < deadline * (1 - 1e-7):
        return times
    unit = 10.0 ** (math.floor(math.log10(end.t)) - 2)
    limited = replace(search, deadline=unit * math.floor(end.t / unit))
    pinned = limited.refine(times)
    return pinned if limited.cost(pinned) < search.cost_at(end) + FLAT else times


def _pool(search: SwitchingTimeSearch, longest: float) -> list[tuple[float, np.ndarray]]:
    """(time, timetable) for a seeded spread of recovering schedules, the most wasteful first."""
    rng, flow = np.random.default_rng(0), search.flow
    trials = [np.zeros(1), np.zeros(0), *(looping(search, bursts) for bursts in range(1, 12))]
    for bursts in rng.integers(1, 4, POOL):
        lengths = rng.dirichlet(np.ones(2 * bursts))[:-1] * longest * rng.random() ** 2
        lengths[1::2] = np.minimum(lengths[1::2], 3 * rng.random(bursts - 1) / flow.d_max)
        trials.append(np.cumsum(lengths * (rng.random(len(lengths)) > 0.15)))
    ends = [(search.final_point(times, longest), times) for times in trials]
    ends = sorted((e for e in ends if search.cost_at(e[0]) < math.inf), key=lambda e: -e[0].drugs)
    return [(end.t, times[times < end.t]) for end, times in ends]


def _on_convex_hull(runs: Sequence[Run]) -> list[bool]:
    """Whether some sigma makes each point the cheapest: its chords' slopes leave room for one."""
    t, d = np.array([(run.total_time, run.total_drugs) for run in runs]).T
    supported = []
    for k in range(len(runs)):
        at_most = ((d[:k] - d[k]) / (t[k] - t[:k])).min(initial=math.inf)
        at_least = ((d[k] - d[k + 1 :]) / (t[k + 1 :] - t[k])).max(initial=0.0)
        supported.append(bool(at_least <= at_most))
    return supported
