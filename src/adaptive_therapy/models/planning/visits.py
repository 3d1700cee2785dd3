"""Planning for a model whose dose may change only at visits.

The schedules form a tree, which is explored by beam search (see `sources.beam`). How good that is
depends on the ranking, and none is right for every model: the value without visits favours waiting,
since it counts on a hold that visits do not allow. So a narrow beam is run with each ranking: by
the costates of the optimum without visits, by the value on a grid, and by the uninformed ones. The
best beams are then widened, which takes the place of local optimisation.

A model without a grid also gets a local search, from its best schedule and from the rounded optimum
without visits (see `sources.rounding`). Its graded doses are optimised by `direct.at_visits`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

from adaptive_therapy.control import planner
from adaptive_therapy.control.policy import policy_of
from adaptive_therapy.errors import InputError
from adaptive_therapy.models.planning.candidates import Candidate, best_first, guess, of_run
from adaptive_therapy.models.planning.continuous import UNCONFIRMED, Continuous
from adaptive_therapy.models.planning.direct import at_visits
from adaptive_therapy.models.planning.direct.collocation import Optimum
from adaptive_therapy.models.planning.direct.mesh import Mesh, first_mesh
from adaptive_therapy.models.planning.gridless import Gridless
from adaptive_therapy.models.planning.sources import plain, rankings, rounding
from adaptive_therapy.models.planning.sources.beam import LATER, Beam
from adaptive_therapy.models.planning.sources.rankings import Ranking
from adaptive_therapy.models.planning.task import CLOSE, ModelTask
from adaptive_therapy.models.simulation import running
from adaptive_therapy.models.simulation.dynamics import Dynamics

NARROW = 24
"""The width of a narrow beam. With the right ranking, it mostly finds the best schedule."""
WORK = 300_000
"""The integration steps that a wide beam is meant to take: about a fifth of a second."""
WIDEST = 20_000
"""The greatest width, which bounds the memory of a beam whose runs take few steps."""
WIDENED = 3
"""So many rankings get a wide beam, since the best when narrow need not be the best when wide."""
WIDER = 3
"""The least factor by which a beam is widened. A smaller one would mostly repeat the search."""
MOST_WORK = 2 * WORK
"""A beam that has taken this many steps is not widened again."""
GAIN = 3e-4
"""The fraction by which a wider beam must do better, for a still wider one to be tried."""
LENIENT = 1.2
"""A narrow beam is judged by what it finds itself, so it may go on to this multiple of the best."""
ENOUGH_VISITS = 3000
"""A run that survives this many visits is left, and its replay shows whether it has settled."""
MOST_VISITS = 100_000
"""A model that needs more visits is refused, since each is a stage of every beam."""
SPARE_VISITS = 2
"""Added to the expected time of recovery, since each switch has to wait for a visit."""
FRUITLESS = 2500
"""The steps for each run of a beam that knows of no recovery, and has no reason to expect one."""
STEPS_PER_EXPECTED_VISIT = 18
"""The steps for each run of a beam that expects a recovery, for each visit in the time of the run
without visits. That allows a run six times as long, at three steps from one visit to the next."""
TYPICAL = 20
"""A run that is yet to be found is taken to last this many of the slowest state's time scales."""
STIFFNESSES = (0.0, 0.1, 3.0)
"""For `rankings.by_costates_in_time`, from a search that roams to one that tracks the optimum."""
STARTS = 2
"""Local optimisation starts from so many optima without visits, and so many runs with them."""
STILL_GAINING = (
    "the search of visits was still gaining at its widest, so a better schedule may exist"
)
LEFT_RUNS = (
    "the search left some runs that took too many steps from one visit to the next, so a better "
    "schedule may exist"
)


class Trial(NamedTuple):
    """A beam search that has been made, with the best value that it found and the steps it took."""

    value: float
    ranking: Ranking
    width: int
    steps: int


class Relaxation(NamedTuple):
    """The best run without visits, which no run with visits can beat."""

    time: float
    """Its duration, or 0 if it has no end or none was found."""
    optima: list[Optimum]
    """The best first."""


class Budget(NamedTuple):
    """The arguments of `Beam.search`."""

    horizon: float | None
    most_steps: float = math.inf


@dataclass
class AtVisits(ModelTask):
    """The planning task for a model with visits."""

    _found: list[Candidate] = field(default_factory=list)
    _trials: list[Trial] = field(default_factory=list)
    _is_exhausted: bool = False
    """Whether a beam has tried every schedule that could be the best."""

    @property
    def interval(self) -> float:
        return self.dynamics.model.interval or math.inf

    def sources(self) -> Iterable[planner.Source[Candidate]]:
        if self.dynamics.has_grid:
            return self._plain, self._by_costates, self._by_grid, self._uninformed
        return self._plain, self._sparing, self._by_costates, self._uninformed

    def _plain(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        """The plain schedules, and the policy of any grid that was given."""
        policies = [policy_of(self.given)] if self.given else []
        followed = (of_run(self.dynamics, running.policy_run(self.dynamics, p)) for p in policies)
        for candidate in chain(plain.candidates(self.dynamics, self.rule_runs), followed):
            self._found.append(candidate)
            yield candidate

    def _by_costates(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        dynamics = self.dynamics
        for optimum in self._relaxation.optima[:1]:
            if dynamics.horizon:
                by = [rankings.by_costates_in_time(dynamics, optimum, s) for s in STIFFNESSES]
            else:
                by = [rankings.by_costates(dynamics, optimum, w) for w in self._heuristic_weights]
            for ranking in by:
                yield from self._searched(ranking)

    def _by_grid(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        for weight in self._heuristic_weights:
            yield from self._searched(rankings.by_grid(self.dynamics, self.grid, weight))

    def _uninformed(self, _: Sequence[Candidate]) -> Iterator[Candidate]:
        for ranking in rankings.uninformed(self.dynamics):
            yield from self._searched(ranking)

    @property
    def _heuristic_weights(self) -> tuple[float, ...]:
        return (1.0,) if self.dynamics.survival else (rankings.HEURISTIC_WEIGHT, 1.0)

    @cached_property
    def _relaxation(self) -> Relaxation:
        """Plan without visits, as far as the first stage of optimisation."""
        model = self.dynamics.model._unsurveyed({"interval": None})
        dynamics = Dynamics.of(model, self.dynamics.start)
        task: Continuous = Gridless(dynamics, None, self.threads)
        if dynamics.has_grid:
            task = Continuous(dynamics, self.grid, self.threads)
        by_source, endless = planner.proposals(task)
        optima = [] if endless else task.first_optima(by_source)
        best = best_first(chain(*by_source))[0]
        if optima:
            time = optima[0].mesh.duration
        elif not endless and best.ended and best.value < math.inf:
            time = best.duration
        else:
            time = 0.0
        longest = dynamics.horizon.latest if dynamics.horizon else time or self._typical_time
        visits = longest / self.interval
        if visits > MOST_VISITS:
            raise InputError(
                f"interval {self.interval:g} means about {visits:.2g} visits, and the limit is "
                f"{MOST_VISITS:,}: without an interval the dose may change at any time"
            )
        return Relaxation(time, optima)

    @property
    def _typical_time(self) -> float:
        return TYPICAL / self.dynamics.speeds.slowest

    @property
    def _is_expensive(self) -> bool:
        """Whether even narrow beams take long, as with thousands of visits. Fewer are then run."""
        return any(trial.width <= NARROW and trial.steps > WORK for trial in self._trials)

    def _searched(self, ranking: Ranking, width: int | None = None) -> list[Candidate]:
        """Run a beam, narrow unless a width is given, and return its best candidate, if any."""
        if self._is_exhausted:
            return []
        best = best_first(self._found)[0]
        if width:
            bound = best.value * (1 + planner.TIE)
        else:
            bound = best.value * LENIENT
            width = NARROW // 2 if self._is_expensive else NARROW
        beam = Beam(self.dynamics, self.interval, width=width, rankings=[ranking], bound=bound)
        found = beam.search(*self._budget(best, width)).best()
        self._found += found
        value = found[0].value if found else math.inf
        self._trials.append(Trial(value, ranking, width, beam.steps))
        self._is_exhausted = beam.exhaustive
        if beam.has_left_runs and LEFT_RUNS not in self.notes:
            self.notes.append(LEFT_RUNS)
        has_tried_all = beam.exhaustive and not self.dynamics.doses.is_graded.any()
        self.is_incurable = has_tried_all and not found and best.value == math.inf
        return found

    def _budget(self, best: Candidate, width: int) -> Budget:
        """How far a beam may search: to a time if one can be told, or else for so many steps."""
        expected = self._relaxation.time
        if self.dynamics.horizon:  # at which every run ends
            return Budget(horizon=None)
        known = best.duration if best.ended else 0.0
        if self.dynamics.survival:
            enough = min(ENOUGH_VISITS * self.interval, self.dynamics.default_horizon)
            longest = max(expected or self._typical_time, known)
            return Budget(horizon=max(enough, LATER * longest))
        if best.value < math.inf:
            return Budget(horizon=LATER * (max(known, expected) + SPARE_VISITS * self.interval))
        steps_per_run = max(FRUITLESS, STEPS_PER_EXPECTED_VISIT * expected / self.interval)
        return Budget(horizon=None, most_steps=width * steps_per_run)

    def polished(self, found: Sequence[Sequence[Candidate]]) -> Iterator[Candidate]:
        """Improve the levels of the best schedules, and then their graded doses."""
        dynamics, doses = self.dynamics, self.dynamics.doses
        if doses.share_count:
            yield from self._widened()
        if doses.share_count and not (dynamics.has_grid or self._is_exhausted):
            relaxed = [
                guess(dynamics, mesh.schedule, mesh.duration) for mesh in self._relaxed_meshes
            ]
            for start in (*self._best_found(1), *relaxed):
                self._found.append(rounding.improved(dynamics, start, self.interval))
                yield self._found[-1]
        if doses.is_graded.any():
            yield from self._with_best_grades()

    def _best_found(self, count: int) -> list[Candidate]:
        """The best runs so far that have ended, and whose values differ."""
        usable = (c for c in self._found if c.ended and c.duration > 0 and math.isfinite(c.value))
        return list({c.value: c for c in best_first(usable)}.values())[:count]

    @property
    def _relaxed_meshes(self) -> list[Mesh]:
        """The best optima without visits, leaving out any that has the value of the one before."""
        optima = self._relaxation.optima
        rivals = [b for a, b in pairwise(optima) if b.value > a.value + CLOSE * abs(a.value)]
        return [optimum.mesh for optimum in (*optima[:1], *rivals)][:STARTS]

    def _with_best_grades(self) -> Iterator[Candidate]:
        """Optimise the graded doses, from the optima without visits and from the best runs."""
        dynamics = self.dynamics
        found: list[Candidate] = []
        meshes = [first_mesh(dynamics, c.schedule, c.duration) for c in self._best_found(STARTS)]
        for mesh in filter(None, (*self._relaxed_meshes, *meshes)):
            found += at_visits.optimised(dynamics, mesh, self.interval)
        known = self._best_found(1)
        least = min((candidate.value for candidate in found), default=math.inf)
        if known and least > known[0].value + CLOSE * abs(known[0].value):
            self.notes.append(UNCONFIRMED)
        yield from found

    def _widened(self) -> Iterator[Candidate]:
        """Widen the best beams, and then the best of all for as long as that gains."""
        narrow = sorted(self._trials, key=lambda trial: trial.value)
        count = 1 if self._is_expensive else WIDENED
        for trial in narrow[:count]:
            affordable = trial.width * WORK // (trial.steps + 1)
            width = min(max(affordable, WIDER * trial.width), WIDEST)
            yield from self._searched(trial.ranking, width)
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
