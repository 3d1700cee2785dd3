"""The planner, for the game and for users' models alike: a multistart local optimisation.

    proposals  ->  local optimisation  ->  replay  ->  the best run

No one search finds every optimum. So several independent *sources* each propose schedules, the most
promising of each kind are made locally optimal, and the best are then *replayed*: simulated afresh
on the true equations. Only a replayed run is returned, so whatever is reported can be attained.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Protocol, TypeVar

from adaptive_therapy.control.run import Run

TIE = 1e-7
"""Values within this relative difference are a tie. A replay is accurate to about a tenth of it."""

Proposal = TypeVar("Proposal")
"""A schedule with its estimated value, in whatever form suits the task."""

Source = Callable[[Sequence[Proposal]], Iterable[Proposal]]
"""A search that proposes schedules. It is given the proposals of the sources before it, from which
it may take a time scale or a bound on the value."""


class PlanningTask(Protocol[Proposal]):
    """One problem and one start, with the steps of the planner that depend on their kind."""

    def sources(self) -> Iterable[Source[Proposal]]:
        """The searches to make, the quickest first."""

    def unbeatable(self, proposal: Proposal) -> Run | None:
        """The run of a proposal on which nothing could improve, and None for any other."""

    def polished(self, found: Sequence[Sequence[Proposal]]) -> Iterable[Proposal]:
        """Local optima near the most promising proposals, which come grouped by source."""

    def finalists(self, found: Sequence[Proposal]) -> Iterable[Proposal]:
        """The proposals that are worth a replay. Of two that tie, the earlier will win."""

    def replay(self, proposal: Proposal) -> Run:
        """Simulate a proposal on the true equations."""

    def value(self, run: Run) -> float:
        """The objective, which is minimised. It is infinite if the run misses the goal."""

    def fallback(self) -> Run:
        """The run to return when no replay has reached the goal."""


def proposals(task: PlanningTask[Proposal]) -> tuple[list[list[Proposal]], Run | None]:
    """Collect the proposals of each source in turn, and stop early at one that cannot be beaten.

    Returns the proposals grouped by source, and the unbeatable run if there is one.
    """
    by_source: list[list[Proposal]] = []
    for source in task.sources():
        earlier = list(chain(*by_source))
        by_source.append([])
        for proposal in source(earlier):
            by_source[-1].append(proposal)
            if run := task.unbeatable(proposal):
                return by_source, run
    return by_source, None


def best_run(task: PlanningTask[Proposal]) -> Run:
    """Take a task through all the steps of the planner."""
    by_source, unbeatable = proposals(task)
    if unbeatable:
        return unbeatable
    found = [*chain(*by_source), *task.polished(by_source)]
    runs = [task.replay(proposal) for proposal in task.finalists(found)]
    least = min(map(task.value, runs), default=math.inf)
    if least == math.inf:
        return task.fallback()
    worst_tie = least + TIE * abs(least) if math.isfinite(least) else least
    return next(run for run in runs if task.value(run) <= worst_tie)
