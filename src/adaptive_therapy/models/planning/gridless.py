"""Planning without visits, for a model that is too large for a grid.

A grid's policy sees every start at once, and so finds the right kind of schedule. Without one, that
rests on multistart: local optimisation from plain schedules and a forward search, then from random
starts until they stop finding better optima, and last from searches that the best optimum's
costates guide. None of this proves that the best optimum has been found.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control import planner
from adaptive_therapy.control.planner import Source
from adaptive_therapy.models.planning.candidates import Candidate, best_first
from adaptive_therapy.models.planning.continuous import (
    CONTENDER,
    RIVAL,
    SAME_OPTIMUM,
    SPANS,
    Continuous,
    shortlist,
)
from adaptive_therapy.models.planning.direct import polish, pulses, switching
from adaptive_therapy.models.planning.direct.collocation import Optimum
from adaptive_therapy.models.planning.sources import forward, rankings, sampled
from adaptive_therapy.models.planning.task import CLOSE

PATIENCE, RUGGED_PATIENCE = 3, 9
"""Random starts are tried until this many in a row have found no better optimum. The second is for
a problem that has shown more than one, or none: a basin that draws a quarter of the starts is then
missed less than once in ten times, beside what the searches find."""
MOST_STARTS = 30
"""A bound on the time, for a problem with very many local optima. Reaching it leaves a note."""
SAME_SCHEDULE = 0.1
"""Two optima are of one kind if their outlines are nearer than this: see `sampled.apart`."""
STIFFNESSES = (0.0, 0.1)
"""For `rankings.by_costates_in_time`: one search that roams, and one that keeps near the
optimum."""
MUCH_SHORTER = 3
"""If the best end so far is earlier than the latest by this factor, it gets a search of its own."""
STILL_GAINING = (
    f"better local optima were still being found after {MOST_STARTS} random starts, so a better "
    "schedule may exist"
)

FASTER_PULSES = (
    "pulses do better here than a steady dose, and infinitely fast ones would gain about {:.1%} "
    "more: levels in place of the range allow those"
)
ENDLESS_PULSES = (
    "fast pulses would never progress here, so a better schedule may exist: levels in place of the "
    "range allow those"
)


class Trains(NamedTuple):
    candidates: list[Candidate]
    gap: float
    """The fraction by which the best of them falls short of infinitely fast pulses."""
    notes: list[str]


@dataclass
class Gridless(Continuous):
    """The planning task for a model that has neither visits nor a grid."""

    def sources(self) -> Iterable[Source[Candidate]]:
        search = self._to_horizon if self.dynamics.horizon else self._without_grid
        return self._plain, self._sparing, search

    def _to_horizon(self, known: Sequence[Candidate]) -> Iterator[Candidate]:
        """A forward search over the whole horizon, and over the best run's time if that is
        short."""
        dynamics, best = self.dynamics, best_first(known)[0]
        times = [dynamics.default_horizon]
        if best.value < math.inf and MUCH_SHORTER * best.duration < dynamics.default_horizon:
            times.append(best.duration)
        for time in times:
            yield from forward.guesses(dynamics, time, rankings.uninformed(dynamics))

    def first_optima(self, found: Sequence[Sequence[Candidate]]) -> list[Optimum]:
        optima = self._with_optima_from([], shortlist(found))
        if not optima and not self.dynamics.horizon:
            optima = self._from_half_dose()
        optima = self._with_random_starts(optima, found)
        before = math.inf
        while optima and optima[0].value < before - CLOSE * optima[0].scale:
            before = optima[0].value
            optima = self._with_optima_from(optima, self._by_costates(optima))
        return optima

    def _with_optima_from(
        self, optima: list[Optimum], starts: Iterable[Candidate]
    ) -> list[Optimum]:
        """Add the optimum from each start, sharpened if it might then be the best.

        One that is near a known optimum is not sharpened again, and is kept only if it is the best.
        """
        for found in filter(None, (polish.first_stage(self.dynamics, start) for start in starts)):
            if not optima or found.value < optima[0].value + RIVAL * optima[0].scale:
                if not any(_is_near(found, other) for other in optima):
                    found = polish.sharpened(self.dynamics, found)
                elif found.value > optima[0].value:
                    continue
            optima = sorted([*optima, found], key=lambda optimum: optimum.value)
        return optima

    def polished(self, found: Sequence[Sequence[Candidate]]) -> list[Candidate]:
        """Finish the best optima; or where a graded dose would chatter, a train of pulses.

        A chattering problem has countless poor local optima, and its convexified form has few.
        """
        starts = shortlist(found)
        pulsed = self._pulsed(starts[0]) if starts else None
        if pulsed and pulsed.gap <= CLOSE:  # no schedule beats the convexified optimum
            self.notes += pulsed.notes
            return pulsed.candidates
        known_notes = len(self.notes)
        finished = super().polished(found)
        usable = best_first(c for c in finished if c.value < math.inf and c.ended)
        if usable and not pulsed:
            pulsed = self._pulsed(usable[0])
        if pulsed and (not usable or best_first(pulsed.candidates)[0].value < usable[0].value):
            del self.notes[known_notes:]  # they are about a schedule that has lost
            self.notes += pulsed.notes
            finished += pulsed.candidates
        return finished

    def _pulsed(self, near: Candidate) -> Trains | None:
        """Trains of pulses, if the problem calls for them near a schedule, and they beat it."""
        levelled = pulses.convexified_if_better(self.dynamics, near)
        if levelled is None:
            return None
        task = Gridless(levelled, None, self.threads)
        by_source, endless_run = planner.proposals(task)
        if endless_run:
            self.notes.append(ENDLESS_PULSES)
            return None
        optima = task.first_optima(by_source)
        if not optima:
            return None
        result = pulses.trains(self.dynamics, levelled, optima[0])
        if not result.least < near.value:
            return None
        gap = (result.least - optima[0].value) / optima[0].scale
        if gap > CLOSE:
            task.notes.append(FASTER_PULSES.format(gap))
        return Trains(result.candidates, gap, task.notes)

    def _with_random_starts(
        self, optima: list[Optimum], found: Sequence[Sequence[Candidate]]
    ) -> list[Optimum]:
        """Add the optima from random starts, until those stop finding better ones."""
        dynamics, tried = self.dynamics, shortlist(found)
        if optima:
            time = optima[0].mesh.duration
        elif dynamics.horizon:
            time = dynamics.horizon.latest
        else:
            time = tried[0].duration if tried else SPANS[0] / dynamics.speeds.slowest
        starts = sampled.RandomStarts.of(dynamics, time)
        for candidate in tried:
            starts.avoid(candidate.schedule, candidate.duration)
        fruitless = 0
        for _ in range(MOST_STARTS):
            for optimum in optima:
                starts.avoid(optimum.mesh.schedule, optimum.mesh.duration)
            before = optima[0].value if optima else math.inf
            optima = self._with_optima_from(optima, [starts.take()])
            has_gained = optima and optima[0].value < before - CLOSE * optima[0].scale
            fruitless = 0 if has_gained else fruitless + 1
            has_one_value = optima and optima[0].is_near(optima[-1].value, SAME_OPTIMUM)
            if fruitless >= (PATIENCE if has_one_value else RUGGED_PATIENCE):
                return optima
        self.notes.append(STILL_GAINING)
        return optima

    def _by_costates(self, optima: Sequence[Optimum]) -> list[Candidate]:
        """Runs that beat the best optimum or are of a new kind, from searches that it guides."""
        dynamics, best = self.dynamics, optima[0]
        if dynamics.horizon:
            by = [rankings.by_costates_in_time(dynamics, best, each) for each in STIFFNESSES]
        else:
            weight = 1.0 if dynamics.survival else rankings.HEURISTIC_WEIGHT
            by = [rankings.by_costates(dynamics, best, weight)]
        known = np.array([_outline(optimum) for optimum in optima])

        def is_of_interest(run: Candidate) -> bool:
            if not (run.ended and run.duration > 0 and run.value < math.inf):
                return False
            distances = sampled.apart(known, sampled.outline(run.schedule, run.duration))
            return run.value < best.value or distances.min() > SAME_SCHEDULE

        return list(filter(is_of_interest, forward.guesses(dynamics, best.mesh.duration, by)))

    def _alike(self, a: Optimum, b: Optimum) -> bool:
        """With a fixed end the duration tells nothing, so the schedules are compared instead.

        One of the very same value has nothing to add, whatever its schedule.
        """
        if a.is_near(b.value, switching.ENOUGH):
            return True
        return _is_near(a, b)


def _is_near(a: Optimum, b: Optimum) -> bool:
    """Whether two optima have about the same schedule and the same value."""
    is_same_kind = sampled.apart(_outline(a), _outline(b)) < SAME_SCHEDULE
    return bool(is_same_kind) and a.is_near(b.value, CONTENDER)


def _outline(optimum: Optimum) -> np.ndarray:
    return sampled.outline(optimum.mesh.schedule, optimum.mesh.duration)
