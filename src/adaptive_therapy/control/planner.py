"""The planner, for the game and for users' models alike.

    candidates  ->  local optimisation  ->  replay  ->  the best run

No one search finds every optimum. So several independent *sources* each propose schedules, the most
promising of each kind are made locally optimal, and the best are then *replayed*: simulated afresh
on the true equations. Only a replayed run is returned, so whatever is reported can be attained.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Protocol, TypeVar

from adaptive_therapy.control.run import Run

Proposal = TypeVar("Proposal")
Source = Callable[[Sequence[Proposal]], Iterable[Proposal]]
"""Proposes schedules. It is shown those that are known, from which it may take a scale or a
bound."""


class PlanningTask(Protocol[Proposal]):
    """What the planner asks of a problem and a start."""

    def sources(self) -> Iterable[Source[Proposal]]:
        """The cheapest first."""

    def unbeatable(self, proposal: Proposal) -> Run | None:
        """Its run, if nothing could improve on that."""

    def polished(self, found: Sequence[Sequence[Proposal]]) -> Iterable[Proposal]:
        """Local optima near the most promising proposals, which come grouped by source."""

    def finalists(self, found: Sequence[Proposal]) -> Iterable[Proposal]:
        """Those that are worth a replay, in the order in which ties are to be settled."""

    def replay(self, proposal: Proposal) -> Run: ...

    def value(self, run: Run) -> float:
        """What the objective minimises."""

    def fallback(self) -> Run:
        """What to show when no replay has reached the goal."""


SAME = 1e-7
"""Values this close, as a share, are a tie. A replay is accurate to about a tenth of it."""


def proposals(task: PlanningTask[Proposal]) -> tuple[list[list[Proposal]], Run | None]:
    """Those of each source in turn, until one shows a run that cannot be beaten."""
    by_source: list[list[Proposal]] = []
    for source in task.sources():
        known, own = [*chain(*by_source)], list[Proposal]()
        by_source.append(own)
        for proposal in source(known):
            own.append(proposal)
            if run := task.unbeatable(proposal):
                return by_source, run
    return by_source, None


def best_run(task: PlanningTask[Proposal]) -> Run:
    by_source, unbeaten = proposals(task)
    if unbeaten:
        return unbeaten
    found = [*chain(*by_source), *task.polished(by_source)]
    runs = [task.replay(proposal) for proposal in task.finalists(found)]
    least = min(map(task.value, runs), default=math.inf)
    if least == math.inf:
        return task.fallback()
    tie = least + SAME * abs(least) if math.isfinite(least) else least
    return next(run for run in runs if task.value(run) <= tie)
