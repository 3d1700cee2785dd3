"""Planning for the paper's game, whose closed forms say beforehand whether a start is curable.

One source is the scan of Pontryagin's extremals, which are locally optimal as they come. The other
is a grid's policy. Near a shockline two kinds of schedule cost almost the same and the grid may
pick the wrong one, so the policy is also resumed after deliberate departures, and each distinct
result is optimised over its switching times.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control import planner
from adaptive_therapy.control.policy import Policy, policy_of
from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.control.run import Run
from adaptive_therapy.control.schedule import MTD
from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.game import landmarks, reachability
from adaptive_therapy.game.methods import game_spec
from adaptive_therapy.game.planning import extremals
from adaptive_therapy.game.planning.extremals import Found
from adaptive_therapy.game.planning.switching_times import SwitchingTimeSearch
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.game.reachability import FAILS, RECOVERS
from adaptive_therapy.game.simulation import (
    default_horizon,
    follow_policy,
    run_policy,
    run_schedule,
    schedule_of,
)

RIVAL_MARGIN = 0.04
"""A rival is optimised if its first cost is within this share of the best first cost."""
MOST_RIVALS = 5


class _Guess(NamedTuple):
    cost: float
    time: float
    times: np.ndarray


def best_plan(problem: Problem, start: State, policy: Policy[Problem] | None = None) -> Run:
    """The cheapest recovery; for an incurable start, a run that shows what happens instead.

    Without a policy no grid is solved, unless the scan of extremals finds nothing.
    """
    return _planned(_GameTask(problem, start, policy, scans_extremals=True))


def best_run(policy: Policy[Problem], start: State) -> Run:
    """The same from the policy alone, as a check on the extremals."""
    return _planned(_GameTask(policy.problem, start, policy, scans_extremals=False))


def _planned(task: "_GameTask") -> Run:
    return planner.best_run(task) if task.outcome == RECOVERS else task.fallback()


@dataclass
class _GameTask:
    """A `planner.PlanningTask`."""

    problem: Problem
    start: State
    policy: Policy[Problem] | None
    scans_extremals: bool

    @property
    def outcome(self) -> int:
        return int(reachability.best_outcome(self.problem, *self.start.logit))

    def sources(self) -> Iterable[planner.Source[Found]]:
        return self._extremals, self._from_policy

    def _extremals(self, _: Sequence[Found]) -> list[Found]:
        return [extremals.cheapest(self.problem, self.start)] if self.scans_extremals else []

    def _from_policy(self, known: Sequence[Found]) -> list[Found]:
        least = min((found.cost for found in known), default=math.inf)
        if not self.policy and least < math.inf:
            return []
        search, rivals = _rivals(self.policy or noise_free_policy(self.problem), self.start, least)
        return [Found(rival.cost, rival.times, search.horizon) for rival in rivals]

    def unbeatable(self, proposal: Found) -> None:
        """No cost is known to be the least."""

    def polished(self, found: Sequence[Sequence[Found]]) -> Iterator[Found]:
        _, from_policy = found
        for guess in from_policy:
            search = SwitchingTimeSearch(self.problem, self.start, guess.horizon)
            times = search.refine(guess.times)
            yield Found(search.cost(times), times, guess.horizon)

    def finalists(self, found: Sequence[Found]) -> list[Found]:
        """Every cost is already that of a run, so one will do. An extremal wins a tie."""
        best = min(found, key=lambda each: each.cost, default=None)
        if best is None or best.cost == math.inf:
            return []
        is_tie = self.scans_extremals and found[0].cost <= best.cost * (1 + planner.SAME)
        return [found[0] if is_tie else best]

    def replay(self, proposal: Found) -> Run:
        return run_of(self.problem, self.start, proposal.times, proposal.horizon)

    def value(self, run: Run) -> float:
        return run.cost

    def fallback(self) -> Run:
        if (outcome := self.outcome) == RECOVERS:
            raise ConvergenceError("this start is curable, but only just: use a finer resolution")
        run = _incurable(self.policy or _safest(self.problem), self.start, outcome)
        return replace(run, incurable=True)


def _safest(problem: Problem) -> Policy:
    """The drug is on in the upper half of the cycle, where it narrows the orbit."""
    strips = [np.empty(0), np.array([-np.inf])]
    return Policy(problem, DrugRegion.of(np.array([landmarks.turning_y(problem)]), strips))


@lru_cache(maxsize=16)
def noise_free_policy(problem: Problem) -> Policy:
    return policy_of(game_spec(problem).solve())


def run_of(problem: Problem, start: State, times: np.ndarray, horizon: float) -> Run:
    """The run of a timetable. Its schedule is guarded only if it needs to be."""
    run = run_schedule(problem, start, schedule_of(times), horizon)
    unguarded = run_schedule(problem, start, schedule_of(times, guarded=False), horizon)
    return unguarded if unguarded.cost == run.cost else run


def _incurable(policy: Policy[Problem], start: State, outcome: int) -> Run:
    """MTD if failure is certain, or else the policy, which holds it off."""
    problem = policy.problem
    horizon = default_horizon(problem)
    if outcome == FAILS:
        return run_schedule(problem, start, MTD, 100 * horizon)
    runs = run_policy(problem, start, policy, horizon), run_schedule(problem, start, MTD, horizon)
    return max(runs, key=lambda run: run.total_time)


def _rivals(
    policy: Policy[Problem], start: State, known: float
) -> tuple[SwitchingTimeSearch, list[_Guess]]:
    """The cheapest first guess of each kind, kinds differing in duration or number of bursts.

    Guesses that are far dearer than a `known` cost are left out, which may leave none.
    """
    search = SwitchingTimeSearch(policy.problem, start, 10 * default_horizon(policy.problem))
    end, traced = follow_policy(search.flow, search.initial_point, policy, search.horizon)
    search = replace(search, horizon=2 * end.t + 50 / search.flow.drift_speed)

    guesses = _recovering(search, _departures(search, policy, search.plain(traced)))
    if (
        not guesses and known == math.inf
    ):  # the grid has missed a narrow way out: try every wait before MTD
        guesses = _recovering(search, np.geomspace([1e-3], [search.horizon], 400))
    near = [g for g in guesses if g.cost <= min(guesses[0].cost, known) * (1 + RIVAL_MARGIN)]

    kinds: list[_Guess] = []
    for guess in near:
        alike = [k for k in near if abs(k.time - guess.time) * search.flow.drift_speed < 2]
        ragged = len(guess.times) > min(len(k.times) for k in alike) + 4
        seen = any(k is a and len(k.times) == len(guess.times) for k in kinds for a in alike)
        if not ragged and not seen:
            kinds.append(guess)
    return search, kinds[:MOST_RIVALS]


def _recovering(search: SwitchingTimeSearch, timetables: Iterable[np.ndarray]) -> list[_Guess]:
    """Those of the timetables that recover, cheapest first."""
    guesses = []
    for times in map(search.plain, timetables):
        end = search.final_point(times)
        if (cost := search.cost_at(end)) < math.inf:
            guesses.append(_Guess(cost, end.t, times[times < end.t]))
    return sorted(guesses, key=lambda guess: guess.cost)


def _departures(
    search: SwitchingTimeSearch, policy: Policy[Problem], traced: np.ndarray
) -> Iterator[np.ndarray]:
    """The policy's own timetable, the two constant ones, and departures from the policy."""
    yield from (traced, np.zeros(1), np.zeros(0))

    def resumed(opening: list[float], pause: bool) -> np.ndarray:
        at = search.final_point(np.array(opening), opening[-1])
        return np.append(opening, follow_policy(search.flow, at, policy, search.horizon, pause)[1])

    edges = [*traced, search.final_point(traced).t]
    for k in range(0, min(len(traced), 4), 2):  # skip, shorten or prolong an early burst
        for share in (0, 0.5, 0.8, 1.2, 1.5, 2.5):
            stop = edges[k] + share * max(edges[k + 1] - edges[k], 0)
            yield resumed([*edges[: k + 1], stop], pause=share < 1)
    for distance in (0.1, 0.3, 1.0, 2.0):  # treat at once
        yield resumed(
            [0.0, distance / (search.flow.drift_speed + search.flow.drug_speed)], pause=False
        )
