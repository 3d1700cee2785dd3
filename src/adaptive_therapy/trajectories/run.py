"""A timed schedule, and the run that results from a schedule or a policy."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from adaptive_therapy.checks import finite
from adaptive_therapy.errors import InputError
from adaptive_therapy.models.kinds import AnyProblem, AnyState, system_of
from adaptive_therapy.models.system import stretches

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Outcome = Literal["recovery", "failure", "neither"]
Intervals = tuple[tuple[float, float], ...]

TREATMENTS = ("off", "on", "hold")
"""No drug; MTD; and the lesser dose that holds a tumour at the failure barrier."""


@dataclass(frozen=True, init=False)
class Schedule:
    """The intervals of time in which MTD is given. The last may end at `math.inf`.

    With `guarded`, drug is also given at the last moment that avoids failure, and for as long
    as the tumour has to be held at the barrier.
    """

    intervals: Intervals
    guarded: bool

    def __init__(self, intervals: Iterable[Sequence[float]] = (), guarded: bool = False) -> None:
        try:
            pairs = [(start, end) for start, end in intervals]
        except (TypeError, ValueError):
            raise InputError("a schedule is a list of (start, end) times, like [(0, 2)]") from None
        checked = sorted(
            (finite("a start time", a), math.inf if b == math.inf else finite("an end time", b))
            for a, b in pairs
        )
        free_from = 0.0
        for start, end in checked:
            if start < 0 or end < start:
                raise InputError(f"the interval ({start:g}, {end:g}) needs 0 <= start <= end")
            if start < free_from:
                raise InputError(f"the interval ({start:g}, {end:g}) overlaps the one before it")
            free_from = end
        object.__setattr__(self, "intervals", tuple(checked))
        object.__setattr__(self, "guarded", bool(guarded))


@dataclass(frozen=True, eq=False)
class Run:
    """One course of treatment, from its start to a barrier or to the horizon."""

    problem: AnyProblem
    start: AnyState
    schedule: Schedule
    """Repeats this run when simulated."""
    outcome: Outcome
    path: np.ndarray = field(repr=False)
    """Rows of (t, x, y, drugs so far, index into TREATMENTS from here on)."""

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
        return float(self.path[-1, 3])

    @property
    def cost(self) -> float:
        """Total drugs plus sigma times total time, or infinity without recovery."""
        if self.outcome != "recovery":
            return math.inf
        return self.total_drugs + system_of(self.problem).sigma * self.total_time

    @cached_property
    def arcs(self) -> tuple[tuple[float, float, str], ...]:
        """(start, end, treatment) for each stretch of "off", "on" or "hold"."""
        t, kind = self.path[:, 0].tolist(), self.path[:, 4].astype(int)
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

        t, x, y, drugs, kind = self.path.T
        system = system_of(self.problem)
        dose = np.choose(kind.astype(int), [0.0, system.d_max, system.holding_dose(x, y)])
        treatment = np.array(TREATMENTS)[kind.astype(int)]
        columns = {**system.variables(x, y), "dose": dose, "treatment": treatment}
        return pd.DataFrame({"time": t, **columns, "drugs": drugs})

    def plot(self) -> "Figure":
        """Draw the path on the triangle, beside the three fractions against time."""
        return plot({"": self})


def plot(runs: Mapping[str, Run]) -> "Figure":
    """Named runs of one problem, one above the other."""
    from adaptive_therapy.plots import summaries

    def totals(run: Run) -> str:
        return f"time {run.total_time:.4g}, drugs {run.total_drugs:.4g}, cost {run.cost:.4g}"

    rows = [(name, run.to_frame(), f"{run.outcome}: {totals(run)}") for name, run in runs.items()]
    return summaries.runs(next(iter(runs.values())).problem, rows)
