"""The cheapest course of treatment from one start.

The feedback policy finds the right kind of schedule, and local optimisation makes it exact.
Near a shockline two kinds cost almost the same and the grid may pick the wrong one, so the
policy is also resumed after deliberate departures, and each distinct result is optimised.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.models.kinds import AnyProblem, AnyState, system_of
from adaptive_therapy.models.system import FAILS, RECOVERS
from adaptive_therapy.policy.feedback import Policy
from adaptive_therapy.trajectories.refine import Search
from adaptive_therapy.trajectories.run import Run
from adaptive_therapy.trajectories.simulate import (
    MTD,
    patience,
    run_policy,
    run_schedule,
    schedule_of,
    trace,
)

RIVAL_MARGIN = 0.04
"""A rival is optimised if its first cost is within this share of the best first cost."""
MOST_RIVALS = 5


class _Guess(NamedTuple):
    cost: float
    time: float
    times: np.ndarray


def best_run(policy: Policy, start: AnyState, known: float = math.inf) -> Run:
    """The cheapest recovery; for an incurable start, a run that shows what happens instead.

    Guesses that are far dearer than a `known` cost are not refined, which may leave none.
    """
    problem, system = policy.problem, system_of(policy.problem)
    if (fate := system.fate(*system.coordinates(start))) not in (RECOVERS, None):
        return _incurable(policy, start, fate)
    search, rivals = _rivals(policy, start, known)
    if not rivals and fate is None:
        return _incurable(policy, start, fate)
    if not rivals:
        raise ConvergenceError("this start is curable, but only just: use a finer resolution")
    best = min((search.refine(times) for times in rivals), key=search.cost)
    return run_of(problem, start, best, search.horizon)


def run_of(problem: AnyProblem, start: AnyState, times: np.ndarray, horizon: float) -> Run:
    """The run of a timetable. Its schedule is guarded only if it needs to be."""
    run = run_schedule(problem, start, schedule_of(times), horizon)
    unguarded = run_schedule(problem, start, schedule_of(times, guarded=False), horizon)
    return unguarded if unguarded.cost == run.cost else run


def _incurable(policy: Policy, start: AnyState, fate: int | None) -> Run:
    """MTD if failure is certain, or else the policy, which holds it off."""
    problem = policy.problem
    horizon = patience(problem)
    if fate == FAILS:
        return run_schedule(problem, start, MTD, 100 * horizon)
    runs = run_policy(problem, start, policy, horizon), run_schedule(problem, start, MTD, horizon)
    return max(runs, key=lambda run: run.total_time)


def _rivals(policy: Policy, start: AnyState, known: float) -> tuple[Search, list[np.ndarray]]:
    """The cheapest first guess of each kind, kinds differing in duration or number of bursts."""
    search = Search(policy.problem, start, 10 * patience(policy.problem))
    end, traced = trace(search.model, search.origin, policy, search.horizon)
    search = replace(search, horizon=2 * end.t + 50 / search.model.pace)

    guesses = _recovering(search, _departures(search, policy, search.plain(traced)))
    if (
        not guesses and known == math.inf
    ):  # the grid has missed a narrow way out: try every wait before MTD
        guesses = _recovering(search, np.geomspace([1e-3], [search.horizon], 400))
    near = [g for g in guesses if g.cost <= min(guesses[0].cost, known) * (1 + RIVAL_MARGIN)]

    kinds: list[_Guess] = []
    for guess in near:
        alike = [k for k in near if abs(k.time - guess.time) * search.model.pace < 2]
        ragged = len(guess.times) > min(len(k.times) for k in alike) + 4
        seen = any(k is a and len(k.times) == len(guess.times) for k in kinds for a in alike)
        if not ragged and not seen:
            kinds.append(guess)
    return search, [guess.times for guess in kinds[:MOST_RIVALS]]


def _recovering(search: Search, timetables: Iterable[np.ndarray]) -> list[_Guess]:
    """Those of the timetables that recover, cheapest first."""
    guesses = []
    for times in map(search.plain, timetables):
        end = search.end(times)
        if (cost := search.price(end)) < math.inf:
            guesses.append(_Guess(cost, end.t, times[times < end.t]))
    return sorted(guesses, key=lambda guess: guess.cost)


def _departures(search: Search, policy: Policy, traced: np.ndarray) -> Iterator[np.ndarray]:
    """The policy's own timetable, the two constant ones, and departures from the policy."""
    yield from (traced, np.zeros(1), np.zeros(0))

    def resumed(opening: list[float], pause: bool) -> np.ndarray:
        at = search.end(np.array(opening), opening[-1])
        return np.append(opening, trace(search.model, at, policy, search.horizon, pause)[1])

    edges = [*traced, search.end(traced).t]
    for k in range(0, min(len(traced), 4), 2):  # skip, shorten or prolong an early burst
        for share in (0, 0.5, 0.8, 1.2, 1.5, 2.5):
            stop = edges[k] + share * max(edges[k + 1] - edges[k], 0)
            yield resumed([*edges[: k + 1], stop], pause=share < 1)
    for distance in (0.1, 0.3, 1.0, 2.0):  # treat at once
        yield resumed([0.0, distance / (search.model.pace + search.model.push)], pause=False)
