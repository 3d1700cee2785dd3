"""The cheapest of Pontryagin's extremals from a start: a search that needs no grid.

The first dose and the time of the first switch fix an extremal, so those two are scanned. The
costate jumps where a path meets the failure barrier, so the scan is repeated from there.
docs/method.md says what this proves and what it does not.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.motion import BRAKE, HOLD, OFF, ON, RECOVERED, Point, cost_so_far
from adaptive_therapy.game import landmarks, reachability
from adaptive_therapy.game import simulation_kernels as kernels
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.planning import shooting
from adaptive_therapy.game.planning.shooting import MEETS_BARRIER, RECOVERS, Fan
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.game.simulation import NO_LOG, initial_point

ROUGH_STRIDE = 0.25
"""For the scan. The best shots are then made again with the simulator's own stride."""
SPACING = 2
"""Steps of the first arc between one shot and the next."""
HALVINGS = 8
"""How often the gap between two shots is halved while they end differently."""
MARGIN = 0.1
"""Shots are followed to this share above the best cost so far, which keeps its valley wide."""
CLOSE = 2e-3
"""The share by which the rough stride could misjudge which of two shots is the cheaper."""
LONGEST_ARC = 20_000
NO_TIMES = np.empty(0)


class Found(NamedTuple):
    cost: float
    times: np.ndarray
    """A timetable, for the guarded dynamics."""
    horizon: float = 0.0
    """A time by which it has recovered."""


class _Valley(NamedTuple):
    """A local minimum of the scan."""

    value: float
    when: float
    width: float
    fan: Fan
    opening: np.ndarray


def _point(row: np.ndarray) -> Point:
    return Point(row[0], row[1], row[2], row[3], int(row[4]))


def cheapest(problem: Problem, start: State) -> Found:
    """The cost is infinite if nothing is found."""
    at = initial_point(problem, start)
    if reachability.best_outcome(problem, at.x, at.y) != reachability.RECOVERS:
        return Found(math.inf, NO_TIMES)
    search = _Search(problem, GameFlow.of(problem), at)
    bound = landmarks.drug_bound(problem, start)
    excess = 1 + 0.2 * bound + 10 * problem.sigma / search.flow.drift_speed
    for effort in range(8):  # until something recovers, allow dearer runs and look more closely
        best = search.best.cost
        search.limit = best * (1 + MARGIN) if best < math.inf else bound + excess
        search.explore(at, NO_TIMES, HALVINGS + 4 * effort)
        if search.best.cost * (1 + MARGIN / 2) <= search.limit:
            break
        excess *= 3
    return search.best


@dataclass
class _Search:
    problem: Problem
    flow: GameFlow
    start: Point
    limit: float = math.inf
    best: Found = field(default_factory=lambda: Found(math.inf, NO_TIMES))

    def explore(self, at: Point, opening: np.ndarray, halvings: int) -> None:
        """Scan from a start; and again from each cheapest way of meeting the barrier."""
        contacts = self._scan_from(at, opening, halvings)
        furthest = math.inf
        for valley in sorted(self._polished(contacts, MEETS_BARRIER), key=lambda v: v.value):
            times, end = self._fired(valley)
            # One that costs more to reach is of use only if it leaves more of the barrier ahead.
            if end.x < furthest - 1e-6 and cost_so_far(self.flow, end) < self.limit:
                furthest = end.x
                self._scan_from(self._replay(times, end.t), times, halvings)

    def _scan_from(self, at: Point, opening: np.ndarray, halvings: int) -> list[_Valley]:
        """Offer the best recoveries, and return the cheapest ways of meeting the barrier."""
        on, off = self._fan(at, ON), self._fan(at, OFF)
        fans = [(on, np.append(opening, at.t)), (off, opening)]
        # A path that has braked may also stay on MTD past the barrier.
        for row in off.arc[1:][(off.arc[:-1, 4] == BRAKE) & (off.arc[1:, 4] == HOLD)][:1]:
            corner = _point(row)._replace(mode=OFF)
            fans.append((self._fan(corner, ON), np.append(opening, corner.t)))
        for fan, before in fans:
            if fan.arc[-1, 4] == RECOVERED:  # with no switch at all
                self._offer(before, fan.arc[-1, 0])
            elif len(fan.arc) == LONGEST_ARC:  # a crawl, which is too long to scan to its end
                self._offer(before, self.limit / (self.flow.sigma + fan.dose * self.flow.d_max))
        valleys: dict[int, list[_Valley]] = {RECOVERS: [], MEETS_BARRIER: []}
        for fan, before in fans:
            for ending, valley in self._valleys(fan, before, halvings):
                valleys[ending].append(valley)
        for valley in self._polished(valleys[RECOVERS], RECOVERS):
            times, end = self._fired(valley)
            self._offer(times, end.t)
        return valleys[MEETS_BARRIER]

    def _fan(self, at: Point, dose: int) -> Fan:
        cyclic = self.problem.regime == "cyclic"
        bottom = landmarks.turning_x(self.problem, 0.0) if cyclic else math.nan
        arc = np.empty((LONGEST_ARC, 5))
        fan = Fan(dose, arc, bottom, self.flow.y_turn, ROUGH_STRIDE, self.limit)
        return fan._replace(arc=arc[: shooting.first_arc(self.flow, fan, at)])

    def _volley(self, fan: Fan, whens: np.ndarray, times: np.ndarray = NO_TIMES) -> np.ndarray:
        shots = np.empty((len(whens), 8))
        shooting.volley(self.flow, fan._replace(limit=self.limit), whens, shots, times)
        costs = shots[shots[:, 0] == RECOVERS, 2]
        self.limit = min(self.limit, costs.min(initial=math.inf) * (1 + MARGIN))
        return shots

    def _valleys(
        self, fan: Fan, opening: np.ndarray, halvings: int
    ) -> Iterator[tuple[int, _Valley]]:
        whens = np.unique(np.append(fan.arc[::SPACING, 0], fan.arc[-1, 0]))
        if len(whens) < 16:
            whens = np.unique(np.linspace(whens[0], whens[-1], 16))
        shots = self._volley(fan, whens)
        for level in range(halvings):
            differ = shots[1:, :2] != shots[:-1, :2]
            useful = np.isfinite(shots[1:, 2]) | np.isfinite(shots[:-1, 2])
            split = differ[:, 0] | (differ[:, 1] & (useful | (level < halvings // 2)))
            if not len(gaps := np.flatnonzero(split)):
                break
            middles = (whens[gaps] + whens[gaps + 1]) / 2
            whens = np.insert(whens, gaps + 1, middles)
            shots = np.insert(shots, gaps + 1, self._volley(fan, middles), axis=0)

        widths = np.diff(whens, prepend=whens[0], append=whens[-1])
        alike = (shots[1:, :2] == shots[:-1, :2]).all(axis=1)
        lower = np.append(True, ~alike | (shots[1:, 2] < shots[:-1, 2]))
        lowest = lower & np.append(~alike | (shots[:-1, 2] <= shots[1:, 2]), True)
        for k in np.flatnonzero(lowest & np.isfinite(shots[:, 2])):
            width = max(widths[k], widths[k + 1]) / 2
            yield int(shots[k, 0]), _Valley(shots[k, 2], whens[k], width, fan, opening)

    def _polished(self, valleys: list[_Valley], ending: int) -> list[_Valley]:
        """The floor of each valley, roughly; and then exactly, for those that could be the best."""

        def descended(valley: _Valley, stride: float, flat: float) -> _Valley:
            fan = valley.fan._replace(stride=stride, limit=self.limit)
            step = max(valley.width, 1e-9)
            when, value = shooting.descend(
                self.flow, fan, ending, valley.when, step, flat * self.limit, NO_TIMES
            )
            return _Valley(value, when, step / 10, fan, valley.opening)

        hopeful = [v for v in valleys if ending == MEETS_BARRIER or v.value <= self.limit]
        rough = sorted((descended(v, ROUGH_STRIDE, 1e-5) for v in hopeful), key=lambda v: v.value)
        kept: list[_Valley] = []
        for valley in rough:
            reach = min(rough[0].value, self.best.cost if ending == RECOVERS else math.inf)
            if valley.value < reach + CLOSE * self.limit and len(kept) < 4:
                kept.append(descended(valley, self.flow.stride, 1e-11))
        return [valley for valley in kept if valley.value < math.inf]

    def _fired(self, valley: _Valley) -> tuple[np.ndarray, Point]:
        """The timetable of a valley's shot, and where it ends."""
        times = np.empty(shooting.MOST_SWITCHES + 1)
        shot = self._volley(valley.fan, np.array([valley.when]), times)[0]
        return np.append(valley.opening, times[: int(shot[1])]), _point(shot[3:])

    def _replay(self, times: np.ndarray, until: float) -> Point:
        return kernels.run_open_loop(self.flow, self.start, times, until, NO_LOG, False)[0]

    def _offer(self, times: np.ndarray, duration: float) -> None:
        """A timetable counts for what the simulator makes of it."""
        end = self._replay(times, horizon := 2 * duration + 1 / self.flow.drift_speed)
        if end.mode == RECOVERED and cost_so_far(self.flow, end) < self.best.cost:
            self.best = Found(cost_so_far(self.flow, end), times, horizon)
            self.limit = min(self.limit, self.best.cost * (1 + MARGIN))
