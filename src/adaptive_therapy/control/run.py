"""A run: the trajectory that results from a schedule or a policy, with its totals."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np

from adaptive_therapy.control.path import TREATMENTS, stretches
from adaptive_therapy.control.problem import ControlProblem, P
from adaptive_therapy.control.schedule import Intervals, Schedule
from adaptive_therapy.errors import InputError, InputWarning

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Outcome = Literal["recovery", "failure", "neither"]
S = TypeVar("S")


@dataclass(frozen=True, eq=False)
class Run(Generic[P, S]):
    """One course of treatment, from its start to a barrier or to the horizon."""

    problem: P
    start: S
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
        return self.total_drugs + self.problem.system.sigma * self.total_time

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
        columns = self.problem.system.path_columns(self.path[:, 1:-2], kind)
        treatment, drugs = np.array(TREATMENTS)[kind], self.path[:, -2]
        return pd.DataFrame(
            {"time": self.path[:, 0], **columns, "treatment": treatment, "drugs": drugs}
        )

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Draw the path among the states, beside the states against time, in a new figure.

        Or draw only the path on `ax`, over any policy or run that is there, and return `ax`.
        Properties of a line, such as `color` and `label`, then make it one plain line.
        """
        from adaptive_therapy.support.plots import style

        if ax is None and line:
            raise InputError(f"{min(line)} is for a path on your own axes: give ax too")
        if ax is None:
            return plot({"": self})
        with style.DRAWING:
            self.problem.system.plot_path(ax, self.to_frame(), line)
        return ax


AnyRun = Run[ControlProblem, Any]


def plot(runs: Mapping[str, AnyRun]) -> "Figure":
    """Named runs of one problem, one above the other."""
    system = next(iter(runs.values())).problem.system

    def totals(run: AnyRun) -> str:
        cost = f", cost {run.cost:.4g}" if system.sigma else ""
        return f"{run.outcome}: time {run.total_time:.4g}, drugs {run.total_drugs:.4g}{cost}"

    return system.plot_runs([(name, run.to_frame(), totals(run)) for name, run in runs.items()])


def warn_of_notes(run: AnyRun) -> None:
    """As from the code that called the caller, which is the user's."""
    for note in run.notes:
        warnings.warn(note, InputWarning, stacklevel=3)
