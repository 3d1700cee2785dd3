"""Planning for a model whose dose may change only at visits.

The schedules form a tree, which is searched by a beam. How good that is depends on the ranking, and
none is right for every model: the value without visits favours waiting, since it counts on a hold
that visits do not allow. So a narrow beam is run with each ranking: the costates of the optimum
without visits, the value on a grid, and those that know nothing. The best are then widened, which
takes the place of local optimisation.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from adaptive_therapy.control import planner
from adaptive_therapy.control.policy import policy_of
from adaptive_therapy.errors import InputError
from adaptive_therapy.models.planning.candidates import Candidate, least_first, of_run
from adaptive_therapy.models.planning.continuous import Continuous
from adaptive_therapy.models.planning.direct.collocation import Optimum
from adaptive_therapy.models.planning.sources import plain, rankings
from adaptive_therapy.models.planning.sources.beam import LATER, Beam
from adaptive_therapy.models.planning.sources.rankings import Ranking
from adaptive_therapy.models.planning.task import ModelTask
from adaptive_therapy.models.simulation import running
from adaptive_therapy.models.simulation.dynamics import Dynamics

NARROW = 24
"""Runs. With the right ranking, that is mostly enough to find the best schedule."""
WORK, WIDEST = 300_000, 20_000
"""The steps of a wide beam, which take about a fifth of a second; and its most runs."""
WIDENED, WIDER = 3, 3
"""How many rankings get a wide beam; and the factor by which the best is widened while that
gains."""
MOST_WORK = 2 * WORK
"""A beam that has taken this many steps is not widened again."""
GAIN = 3e-4
"""The share by which a wider beam must do better, for the width to be in doubt."""
LENIENT = 1.2
"""A narrow beam is judged by what it finds itself, so it may go on to this multiple of the best."""
ENOUGH_VISITS, MOST_VISITS = 3000, 100_000
"""A run that lasts the first many is checked for having settled. More than the second are
refused."""
FRUITLESS = 2500
"""Steps for each run of a beam that knows of no recovery, and has no reason to expect one."""
TYPICAL = 20
"""A run that is yet to be found is taken to last this many of the slowest state's time scales."""
STILL_GAINING = (
    "the search of visits was still gaining at its widest, so a better schedule may exist"
)
LEFT_RUNS = (
    "the search left some runs that took too many steps from one visit to the next, so a better "
    "schedule may exist"
)


class Trial(NamedTuple):
    value: float
    ranking: Ranking
    width: int
    steps: int


class Relaxation(NamedTuple):
    """The best run without visits."""

    time: float
    """0 if it has no end, or none was found."""
    optimum: Optimum | None


@dataclass
class AtVisits(ModelTask):
    _found: list[Candidate] = field(default_factory=list)
    _trials: list[Trial] = field(default_factory=list)
    _is_exhausted: bool = False
    """Whether a beam has tried every schedule that could be the best."""

    @property
    def interval(self) -> float:
        return self.dynamics.model.interval or math.inf

    def sources(self) -> Iterable[planner.Source[Candidate]]:
        return self._plain, self._by_costates, self._by_grid, self._blind

    def _plain(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        """Also the policy of a grid that was given."""
        policies = [policy_of(self.given)] if self.given else []
        followed = (of_run(self.dynamics, running.policy_run(self.dynamics, p)) for p in policies)
        for candidate in chain(plain.candidates(self.dynamics, self.rule_runs), followed):
            self._found.append(candidate)
            yield candidate

    def _by_costates(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        if optimum := self._relaxation.optimum:
            for haste in self._hastes:
                yield from self._searched(rankings.by_costates(self.dynamics, optimum, haste))

    def _by_grid(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        for haste in self._hastes:
            yield from self._searched(rankings.by_grid(self.dynamics, self.grid, haste))

    def _blind(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        for ranking in rankings.blind(self.dynamics):
            yield from self._searched(ranking)

    @property
    def _hastes(self) -> tuple[float, ...]:
        return (1.0,) if self.dynamics.survival else (rankings.HASTE, 1.0)

    @cached_property
    def _relaxation(self) -> Relaxation:
        model = self.dynamics.model._unsurveyed({"interval": None})
        task = Continuous(Dynamics.of(model, self.dynamics.start), self.grid, self.threads)
        by_source, endless = planner.proposals(task)
        optima = [] if endless else task.first_optima(by_source)
        best = least_first(chain(*by_source))[0]
        has_end = not endless and best.ended and best.value < math.inf
        time = optima[0].mesh.edges[-1] if optima else best.duration if has_end else 0.0
        if (visits := (time or TYPICAL / self.dynamics.speeds[0]) / self.interval) > MOST_VISITS:
            raise InputError(
                f"interval {self.interval:g} means about {visits:.2g} visits, and the limit is "
                f"{MOST_VISITS:,}: without an interval the dose may change at any time"
            )
        return Relaxation(time, optima[0] if optima else None)

    @property
    def _is_dear(self) -> bool:
        """Whether even narrow beams take long, as with thousands of visits. Fewer are then run."""
        return any(trial.width <= NARROW and trial.steps > WORK for trial in self._trials)

    def _searched(self, ranking: Ranking, width: int | None = None) -> list[Candidate]:
        """The best of a beam: a narrow one, unless a width is given."""
        if self._is_exhausted:
            return []
        best = least_first(self._found)[0]
        bound = best.value * ((1 + planner.SAME) if width else LENIENT)
        width = width or (NARROW // 2 if self._is_dear else NARROW)
        beam = Beam(self.dynamics, self.interval, width, [ranking], bound)
        found = beam.search(*self._extent(best, width)).best()
        self._found += found
        self._trials.append(
            Trial(found[0].value if found else math.inf, ranking, width, beam.steps)
        )
        self._is_exhausted = beam.exhaustive
        if beam.has_left_runs and LEFT_RUNS not in self.notes:
            self.notes.append(LEFT_RUNS)
        self.is_incurable = beam.exhaustive and not found and best.value == math.inf
        return found

    def _extent(self, best: Candidate, width: int) -> tuple[float | None, float]:
        """The horizon of a beam, and its most steps."""
        dynamics, expected = self.dynamics, self._relaxation.time
        known = best.duration if best.ended else 0.0
        if dynamics.survival:
            enough = min(ENOUGH_VISITS * self.interval, dynamics.default_horizon)
            longest = max(expected or TYPICAL / dynamics.speeds[0], known)
            return max(enough, LATER * longest), math.inf
        if best.value < math.inf:
            return LATER * (max(known, expected) + 2 * self.interval), math.inf
        # Enough for six times the visits of the run without them, at three steps for each.
        return None, width * max(FRUITLESS, 18 * expected / self.interval)

    def polished(self, found: Sequence[Sequence[Candidate]]) -> Iterator[Candidate]:
        """Widen the best beams, and then the best of all for as long as that gains."""
        narrow = sorted(self._trials, key=lambda trial: trial.value)
        for trial in narrow[: 1 if self._is_dear else WIDENED]:
            affordable = trial.width * WORK // (trial.steps + 1)
            yield from self._searched(
                trial.ranking, min(max(affordable, WIDER * trial.width), WIDEST)
            )
        before = narrow[0].value
        while not self._is_exhausted:
            best = min(self._trials, key=lambda trial: (trial.value, -trial.width))
            if not best.value + GAIN * abs(best.value) < before:
                return
            if best.steps > MOST_WORK or best.width >= WIDEST:
                self.notes.append(STILL_GAINING)
                return
            before = best.value
            yield from self._searched(best.ranking, min(WIDER * best.width, WIDEST))
