"""What the planning of a model has in common, with visits and without."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from adaptive_therapy.control.run import Run
from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.planning.candidates import Candidate
from adaptive_therapy.models.planning.sources import plain, policy
from adaptive_therapy.models.simulation import running
from adaptive_therapy.models.simulation.dynamics import Dynamics

FINALISTS = 3
"""That are replayed, beside any that is simpler than all of them."""
CLOSE = 1e-3
"""A rough run may misjudge a value by this share, so no candidate further than this behind a replay
can win."""
WORTH_A_REPLAY = 1e-4
"""A later candidate is replayed only if it promises to beat the replays by this share."""

NOT_OPTIMISED = (
    "recovery takes more steps than the searches follow, so this is the cheapest constant dose, "
    "and a better schedule may exist"
)


@dataclass
class ModelTask:
    """Part of a `planner.PlanningTask`."""

    dynamics: Dynamics
    given: ModelGrid | None
    threads: int | None
    wait_for_kernels: Callable[[], object] = lambda: None
    """For those of the grid, if another process is compiling them."""
    notes: list[str] = field(default_factory=list)
    """What the search has to say about its limits."""
    is_incurable: bool = False
    """Whether it has tried every schedule."""
    rule_runs: dict[str, Run] = field(default_factory=dict)
    """Of the file's rules that have been tried, which also serve as baselines."""
    _runs: dict[int, tuple[Candidate, Run]] = field(default_factory=dict)
    """The replays so far, by the identity of their candidates."""

    @cached_property
    def grid(self) -> ModelGrid:
        """Of the model without visits."""
        self.wait_for_kernels()
        if self.given and not self.given.problem.interval:
            return self.given
        return policy.own_grid(self.dynamics.model, self.threads)

    def unbeatable(self, proposal: Candidate) -> Run | None:
        """A run that never progresses."""
        if not self.dynamics.survival or (proposal.ended and proposal.value > -math.inf):
            return None
        run = self.replay(proposal)
        return run if self.value(run) == -math.inf else None

    def finalists(self, found: Sequence[Candidate]) -> Iterable[Candidate]:
        """The best few, the simplest first. If a replay falls short, the next gets a turn."""
        # A run that was left has been replayed already, and may have lasted far longer then.
        chosen = [candidate for candidate, _ in self._runs.values()]
        attained = min((self.value(run) for _, run in self._runs.values()), default=math.inf)
        for rank, candidate in enumerate(sorted(found, key=lambda c: (c.value, _complexity(c)))):
            doubt = CLOSE * abs(candidate.value)
            if candidate.value == math.inf or candidate.value > attained + doubt:
                break
            is_simplest = all(_complexity(candidate) < _complexity(other) for other in chosen)
            is_promising = candidate.value < attained - WORTH_A_REPLAY * abs(candidate.value)
            if rank < FINALISTS or is_simplest or is_promising:
                chosen.append(candidate)
                attained = min(attained, self.value(self.replay(candidate)))
        return sorted(chosen, key=_complexity)

    def replay(self, proposal: Candidate) -> Run:
        if id(proposal) not in self._runs:
            self._runs[id(proposal)] = proposal, self._replayed(proposal)
        return self._runs[id(proposal)][1]

    def _replayed(self, candidate: Candidate) -> Run:
        if candidate.run:
            return candidate.run
        last_switch = candidate.schedule.switches.max(initial=0.0)
        if not candidate.ended and last_switch > candidate.duration / 2:  # it would switch again
            return running.truncated_run(self.dynamics, candidate.schedule, candidate.duration)
        return running.replayed(self.dynamics, candidate.schedule)

    def value(self, run: Run) -> float:
        """A run that was left while drifting counts as far as it got."""
        if not self.dynamics.survival:
            return run.cost
        is_endless = run.outcome == "recovery" or run.certainty == "settled"
        return -math.inf if is_endless else -run.total_time

    def fallback(self) -> Run:
        """The best plain schedule: the cheapest that recovers, or else the first that never fails,
        or else the one that lasts longest.

        One may recover although no source found a recovery, since a replay is given far more steps
        than a search's rough run.
        """
        schedules = plain.constants(self.dynamics, partial=False)
        runs = [running.replayed(self.dynamics, schedule) for schedule in schedules]
        if cured := [run for run in runs if run.outcome == "recovery"]:
            self.notes.append(NOT_OPTIMISED)
            return min(cured, key=self.value)
        settled = [run for run in runs if run.certainty == "settled"]
        return settled[0] if settled else max(runs, key=lambda run: run.total_time)


def _complexity(candidate: Candidate) -> tuple[int, bool]:
    return len(candidate.schedule.controls), candidate.schedule.guarded
