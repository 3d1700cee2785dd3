"""Planning for a model whose dose may change at any time.

The sources are plain schedules, the policy of a grid, and a forward search that knows nothing of
the grid. The best of each, and a few rivals, go through the first stage of direct collocation.
Unless both searches agree on the best, two more kinds of start are tried around it. The contenders
then go through the second stage.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from adaptive_therapy.control.planner import Source
from adaptive_therapy.models.planning.candidates import Candidate, least_first
from adaptive_therapy.models.planning.direct import polish
from adaptive_therapy.models.planning.direct.collocation import Optimum
from adaptive_therapy.models.planning.sources import forward, plain, policy, rankings
from adaptive_therapy.models.planning.task import CLOSE, ModelTask
from adaptive_therapy.models.simulation.piecewise import Piecewise

RIVAL = 0.1
"""A candidate within this share of the best is optimised too, if its duration differs as much."""
MOST_RIVALS = 3
"""Beside the best of each source."""
CONTENDER = 0.01
"""The first stage of optimisation may misjudge a value by this share."""
SLOWER = (5, 25)
"""The forward search is repeated on these multiples of the best run's time, if so slow a run could
be cheaper. Waiting often pays when time is cheap."""
OTHER_TIMES = (0.6, 1.6)
"""Multiples of the best time. An even dose for that long leads IPOPT to an optimum with a loop
fewer or more, where the model has loops."""
SPANS = (5, 25, 125)
"""Of the slowest state's time scale, for starts from an even dose when nothing else has
recovered."""
UNCONFIRMED = (
    "local optimisation did not reach an optimum that the true equations bear out, so a better "
    "schedule may exist"
)
ROUNDED = (
    "the optimiser rounds off each step in a rate, so a schedule that keeps nearer to the edge of "
    "one may do better, by about 1%"
)


@dataclass
class Continuous(ModelTask):
    def sources(self) -> Iterable[Source[Candidate]]:
        return self._plain, self._from_grid, self._without_grid

    def _plain(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        return plain.candidates(self.dynamics, self.rule_runs)

    def _from_grid(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        """Its policy, and a search that it guides, which can hit a target smaller than a cell."""
        dynamics = self.dynamics
        yield from (found := list(policy.candidates(dynamics, self.grid)))
        if not dynamics.survival and policy.promised(dynamics, self.grid) < math.inf:
            ranking = rankings.by_grid(dynamics, self.grid, rankings.HASTE)
            yield from forward.guesses(dynamics, found[-1].duration, [ranking])

    def _without_grid(self, known: Sequence[Candidate]) -> Iterator[Candidate]:
        """It takes only a time scale and a bound on the cost from the other sources."""
        dynamics, best = self.dynamics, least_first(known)[0]
        if best.value == math.inf:
            yield from (found := forward.unaided(dynamics))
            if (best := least_first([best, *found])[0]).value == math.inf:
                return
        blind, bound = rankings.blind(dynamics), (1 + RIVAL) * best.value
        yield from forward.guesses(dynamics, best.duration, blind, bound)
        for factor in () if dynamics.survival else SLOWER:
            # Its own optimum may be a third as long, and is worth finding if that costs less.
            if dynamics.model.parameters["sigma"] * factor * best.duration / 3 < best.value:
                slower = forward.guesses(dynamics, factor * best.duration, blind, bound)
                yield from (candidate for candidate in slower if candidate.value < math.inf)

    def first_optima(self, found: Sequence[Sequence[Candidate]]) -> list[Optimum]:
        """The first stage of optimisation, best first."""
        optima = self._with_relaxed([], _shortlist(found))
        if self.dynamics.survival or (optima and _is_vouched_for(optima[0], found)):
            return optima
        half = Piecewise.constant(self.dynamics.vertices.mean(axis=0))
        for time in np.divide(SPANS, self.dynamics.speeds[0]):
            optima = optima or self._with_relaxed([], [Candidate(half, math.inf, time)])
        if not optima:
            return []

        mesh = optima[0].mesh
        even = Piecewise.constant(mesh.lengths @ mesh.controls / mesh.edges[-1])
        starts = [Candidate(even, math.inf, factor * mesh.edges[-1]) for factor in OTHER_TIMES]
        optima, before = self._with_relaxed(optima, starts), math.inf
        while optima[0].value < before - CLOSE * optima[0].value:
            before, optima = optima[0].value, self._with_relaxed(optima, self._near(optima))
        return optima

    def _near(self, optima: Sequence[Optimum]) -> list[Candidate]:
        """Recoveries of new durations, from a search that the best optimum's costates guide."""
        best, times = optima[0], np.array([optimum.mesh.edges[-1] for optimum in optima])
        by = [rankings.by_costates(self.dynamics, best, rankings.HASTE)]
        found = forward.guesses(
            self.dynamics, times[0], by, (1 + RIVAL) * best.value, len(best.mesh)
        )
        new = (c for c in found if abs(c.duration / times - 1).min() > 3 * CONTENDER)
        return [candidate for candidate in new if candidate.value < math.inf]

    def _with_relaxed(self, optima: list[Optimum], starts: Iterable[Candidate]) -> list[Optimum]:
        more = filter(None, (polish.relaxed(self.dynamics, start) for start in starts))
        return sorted([*optima, *more], key=lambda optimum: optimum.value)

    def polished(self, found: Sequence[Sequence[Candidate]]) -> list[Candidate]:
        results: list[polish.Finished] = []
        confirmed: list[Optimum] = []
        for optimum in self.first_optima(found):
            if confirmed and optimum.value > confirmed[0].value + CONTENDER * abs(optimum.value):
                break
            if not any(_alike(optimum, other) for other in confirmed):
                results.append(polish.finished(self.dynamics, optimum))
                if results[-1].least < optimum.value + CLOSE * abs(optimum.value):
                    confirmed.append(optimum)
        finished = [candidate for result in results for candidate in result.candidates]
        self._note_doubts(least_first([*chain(*found), *finished])[0], results)
        return finished

    def _note_doubts(self, best: Candidate, results: Sequence[polish.Finished]) -> None:
        """The best should be near a solve that has converged, and near all that any has
        promised."""
        if best.value == math.inf:
            self.notes += [UNCONFIRMED] if results else []
        elif best.ended:
            doubt = CLOSE * abs(best.value)
            converged = min((result.converged for result in results), default=math.inf)
            expected = min((result.expected for result in results), default=math.inf)
            if (
                converged > best.value + CONTENDER * abs(best.value)
                or expected < best.value - doubt
            ):
                self.notes.append(UNCONFIRMED)
            elif self.dynamics.model._equations.has_steps:
                self.notes.append(ROUNDED)


def _shortlist(found: Sequence[Sequence[Candidate]]) -> list[Candidate]:
    """The best guess of each source, and rivals of the best that are of another duration."""
    usable = [least_first(c for c in own if c.ended and c.duration > 0) for own in found]
    chosen, every = list[Candidate](), least_first(chain(*usable))
    for best in least_first(own[0] for own in usable if own):
        if not any(_agree(best, other.value, other.duration) for other in chosen):
            chosen.append(best)
    for candidate in every:
        is_near = candidate.value <= every[0].value + RIVAL * abs(every[0].value)
        is_new = all(abs(math.log(candidate.duration / c.duration)) > RIVAL for c in chosen)
        if is_near and is_new and len(chosen) < len(found) + MOST_RIVALS:
            chosen.append(candidate)
    return chosen


def _agree(candidate: Candidate, value: float, duration: float) -> bool:
    """Whether a candidate is so near a run that it must be of the same kind."""
    same_time = math.isclose(candidate.duration, duration, rel_tol=3 * CONTENDER)
    return same_time and math.isclose(candidate.value, value, rel_tol=CLOSE)


def _is_vouched_for(optimum: Optimum, found: Sequence[Sequence[Candidate]]) -> bool:
    """Whether the grid and the search without one have each come upon this optimum."""
    _, *searches = found
    time = optimum.mesh.edges[-1]
    return all(any(_agree(c, optimum.value, time) for c in own) for own in searches)


def _alike(a: Optimum, b: Optimum) -> bool:
    """Whether two first optima, on different meshes, are the same one."""
    same_time = math.isclose(a.mesh.edges[-1], b.mesh.edges[-1], rel_tol=3 * CONTENDER)
    return same_time and math.isclose(a.value, b.value, rel_tol=CONTENDER / 2)
