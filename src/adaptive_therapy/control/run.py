"""A timed schedule, and the run that results from a schedule or a policy."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from adaptive_therapy.control.kinds import AnyProblem, AnyState, system_of
from adaptive_therapy.control.problem import stretches
from adaptive_therapy.errors import InputError
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.checks import finite

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Outcome = Literal["recovery", "failure", "neither"]
Intervals = tuple[tuple[float, float], ...]

TREATMENTS = ("off", "on", "hold")
"""No drug; MTD; and the lesser dose that holds a tumour, at a barrier or on a singular arc."""


@dataclass(frozen=True, init=False, repr=False)
class Schedule:
    """The intervals of time in which MTD is given. The last may end at `math.inf`.

    With `guarded`, drug is also given at the last moment that avoids failure, and for as long
    as the tumour has to be held at the barrier. For a Model, `partial` lists (start, end, share):
    times in which the drug is switched quickly, and is on for that share of the time.
    """

    intervals: Intervals
    guarded: bool
    partial: tuple[tuple[float, float, float], ...]

    def __init__(
        self,
        intervals: Iterable[Sequence[float]] = (),
        guarded: bool = False,
        partial: Iterable[Sequence[float]] = (),
    ) -> None:
        try:
            full = [(start, end) for start, end in intervals]
        except (TypeError, ValueError):
            raise InputError("a schedule is a list of (start, end) times, like [(0, 2)]") from None
        try:
            parts = [(start, end, share) for start, end, share in partial]
        except (TypeError, ValueError):
            raise InputError(
                "partial is a list of (start, end, share), like [(0, 2, 0.5)]"
            ) from None
        full = sorted(_times(*pair) for pair in full)
        parts = sorted((*_times(a, b), finite("a share", share)) for a, b, share in parts)
        free_from = 0.0
        for start, end, share in sorted([*((*pair, 1.0) for pair in full), *parts]):
            if start < 0 or end < start:
                raise InputError(f"the interval ({start:g}, {end:g}) needs 0 <= start <= end")
            if start < free_from:
                raise InputError(f"the interval ({start:g}, {end:g}) overlaps the one before it")
            if not 0 <= share <= 1:
                raise InputError(f"a share of MTD must lie between 0 and 1, not {share:g}")
            free_from = end
        object.__setattr__(self, "intervals", tuple(full))
        object.__setattr__(self, "guarded", bool(guarded))
        object.__setattr__(self, "partial", tuple(parts))

    def __repr__(self) -> str:
        partial = f", partial={self.partial}" if self.partial else ""
        return f"Schedule(intervals={self.intervals}, guarded={self.guarded}{partial})"


def _times(start: float, end: float) -> tuple[float, float]:
    return finite("a start time", start), math.inf if end == math.inf else finite(
        "an end time", end
    )


@dataclass(frozen=True, eq=False)
class Run:
    """One course of treatment, from its start to a barrier or to the horizon."""

    problem: AnyProblem
    start: AnyState
    schedule: Schedule
    """Repeats this run when simulated."""
    outcome: Outcome
    path: np.ndarray = field(repr=False)
    """Rows of (t, the state, drugs so far, index into TREATMENTS from here on). The game's state
    is (x, y). A model's is its states as they are, and then the dose from here on."""
    certainty: str = ""
    """Of a model's run that never ends: "settled", or "horizon" if it was still drifting."""
    notes: tuple[str, ...] = ()
    """What a model's plan depends on, such as the edge of a range."""
    incurable: bool = False
    """Whether a plan has shown that no schedule recovers, and not merely found none."""

    def __repr__(self) -> str:
        return (
            f"Run(outcome={self.outcome!r}, total_time={self.total_time:.6g}, "
            f"total_drugs={self.total_drugs:.6g}, cost={self.cost:.6g})"
        )

    @property
    def total_time(self) -> float:
        """The time at which a barrier was crossed, or else the horizon."""
        return float(self.path[-1, 0])

    @property
    def total_drugs(self) -> float:
        """The integral of the dose."""
        return float(self.path[-1, -2])

    @property
    def cost(self) -> float:
        """Total drugs plus sigma times total time, or infinity without recovery."""
        if self.outcome != "recovery":
            return math.inf
        return self.total_drugs + system_of(self.problem).sigma * self.total_time

    @cached_property
    def arcs(self) -> tuple[tuple[float, float, str], ...]:
        """(start, end, treatment) for each stretch of "off", "on" or "hold"."""
        t, kind = self.path[:, 0].tolist(), self.path[:, -1].astype(int)
        return tuple((t[a], t[b], TREATMENTS[kind[a]]) for a, b in stretches(kind) if a < b)

    @property
    def switch_times(self) -> tuple[float, ...]:
        """The times, after the start, at which the treatment changes."""
        return tuple(start for start, _, _ in self.arcs[1:])

    def intervals(self, treatment: str = "on") -> Intervals:
        """When the treatment was "on" (MTD), "off", or "hold"."""
        return tuple((start, end) for start, end, kind in self.arcs if kind == treatment)

    def to_frame(self) -> "pd.DataFrame":
        """The run step by step: time, the state, dose, treatment and drugs so far."""
        import pandas as pd

        kind = self.path[:, -1].astype(int)
        columns = system_of(self.problem).columns(self.path[:, 1:-2], kind)
        treatment, drugs = np.array(TREATMENTS)[kind], self.path[:, -2]
        return pd.DataFrame(
            {"time": self.path[:, 0], **columns, "treatment": treatment, "drugs": drugs}
        )

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Draw the path among the states, beside the states against time, in a new figure.

        Or draw only the path on `ax`, over any policy or run that is there, and return `ax`.
        Properties of a line, such as `color` and `label`, then make it one plain line.
        """
        from adaptive_therapy.game.plots import triangle
        from adaptive_therapy.models import plots as plane
        from adaptive_therapy.support.plots import style

        if ax is None and line:
            raise InputError(f"{min(line)} is for a path on your own axes: give ax too")
        if ax is None:
            return plot({"": self})
        kind: Any = plane.Plane if isinstance(self.problem, Model) else triangle.Triangle
        with style.DRAWING:
            panel, path = kind(ax, self.problem), self.to_frame()
            return (panel.line(path, **line) if line else panel.run(path)).ax


def plot(runs: Mapping[str, Run]) -> "Figure":
    """Named runs of one problem, one above the other."""
    from adaptive_therapy.game.plots import summaries
    from adaptive_therapy.models import plots as plane

    def totals(run: Run) -> str:
        cost = f", cost {run.cost:.4g}" if system_of(run.problem).sigma else ""
        return f"time {run.total_time:.4g}, drugs {run.total_drugs:.4g}{cost}"

    problem = next(iter(runs.values())).problem
    rows = [(name, run.to_frame(), f"{run.outcome}: {totals(run)}") for name, run in runs.items()]
    return (plane.runs if isinstance(problem, Model) else summaries.runs)(problem, rows)
