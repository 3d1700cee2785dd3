"""A run: the trajectory that results from a schedule or a policy, with its totals."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np

from adaptive_therapy.control.path import DRUGS, OWN, TIME, TREATMENT, TREATMENTS, stretches
from adaptive_therapy.control.problem import ControlProblem, P, ShownRun
from adaptive_therapy.control.schedule import Intervals, Schedule
from adaptive_therapy.errors import InputError, InputWarning

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Outcome = Literal["recovery", "failure", "neither", "completed"]
S = TypeVar("S")


@dataclass(frozen=True, eq=False)
class Run(Generic[P, S]):
    """A simulated trajectory, from its start to recovery, to failure or to the horizon.

    `plan` and `simulate` return one.

    Attributes:
        problem, start, schedule: Simulating these repeats the run.
        outcome: "recovery", "failure", or "neither" if the horizon came first. For the objective
            "cost", "completed" if the run kept its limits and met any condition at its end.
        certainty: For a model's run that never ends: "settled" if it has come to rest or to a
            cycle, and "horizon" if it was still drifting.
        notes: What a model's result depends on, such as the edge of a range.
        incurable: Whether a plan has shown that no schedule recovers, and not merely found none.

    Example:
        >>> import adaptive_therapy as at
        >>> run = at.plan(at.Problem(), at.State(0.04, 0.9, 0.06))
        >>> [treatment for _, _, treatment in run.arcs]
        ['off', 'on']
        >>> list(run.to_frame())
        ['time', 'x_d', 'x_g', 'x_v', 'dose', 'treatment', 'drugs']
    """

    problem: P
    start: S
    schedule: Schedule
    outcome: Outcome
    path: np.ndarray = field(repr=False)
    """A row for each step, with the columns that `control/path.py` names."""
    certainty: str = ""
    notes: tuple[str, ...] = ()
    incurable: bool = False
    _total_cost: float = math.inf
    """For the objective "cost": the running cost and the final one."""

    def __repr__(self) -> str:
        return (
            f"Run(outcome={self.outcome!r}, total_time={self.total_time:.6g}, "
            f"total_drugs={self.total_drugs:.6g}, cost={self.cost:.6g})"
        )

    @property
    def total_time(self) -> float:
        """The time at which a barrier was crossed, or else the horizon."""
        return float(self.path[-1, TIME])

    @property
    def total_drugs(self) -> float:
        """The integral of the dose."""
        return float(self.path[-1, DRUGS])

    @property
    def cost(self) -> float:
        """Total drugs plus sigma times total time, or infinity without recovery.

        For the objective "cost" it is the model's own, or infinity if the run was not completed.
        """
        if self.outcome == "completed":
            return self._total_cost
        if self.outcome != "recovery":
            return math.inf
        return self.total_drugs + self.problem.system.sigma * self.total_time

    @cached_property
    def arcs(self) -> tuple[tuple[float, float, str], ...]:
        """(start, end, treatment) for each stretch of "off", "on" or "hold"."""
        times, treatments = self.path[:, TIME].tolist(), self.path[:, TREATMENT].astype(int)
        return tuple(
            (times[first], times[last], TREATMENTS[treatments[first]])
            for first, last in stretches(treatments)
            if first < last
        )

    @property
    def switch_times(self) -> tuple[float, ...]:
        """The times, after the start, at which the treatment changes."""
        return tuple(start for start, _, _ in self.arcs[1:])

    def intervals(self, treatment: str = "on") -> Intervals:
        """The (start, end) of each arc on which the treatment was "on" (MTD), "off", or "hold"."""
        return tuple((start, end) for start, end, kind in self.arcs if kind == treatment)

    def to_frame(self) -> "pd.DataFrame":
        """The run step by step: time, the state, dose, treatment and drugs so far.

        A model's table also has each dose under its own name, and `simulate` takes it as a control.
        """
        import pandas as pd

        treatments = self.path[:, TREATMENT].astype(int)
        own = self.problem.system.path_columns(self.path[:, OWN], treatments)
        first = {name: own.pop(name) for name in (*self.problem.system.state_names, "dose")}
        totals = {"treatment": np.array(TREATMENTS)[treatments], "drugs": self.path[:, DRUGS]}
        return pd.DataFrame({"time": self.path[:, TIME], **first, **totals, **own})

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Draw the path among the states, beside the states against time.

        Args:
            ax: Matplotlib axes on which to draw the path alone, over whatever is there.
            **line: With `ax`, properties such as `color` and `label`, which make it one plain line.

        Returns:
            A new figure, or else `ax`.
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
    """Draw named runs of one problem on one page."""
    system = next(iter(runs.values())).problem.system

    def brief(total: float) -> str:
        return f"{total:.0f}" if 1e3 <= abs(total) < 1e6 else f"{total:.4g}"

    def totals(run: AnyRun) -> str:
        cost = f", cost {brief(run.cost)}" if system.objective != "survival" else ""
        return f"{run.outcome}: time {brief(run.total_time)}, drugs {brief(run.total_drugs)}{cost}"

    shown = [ShownRun(name, run.to_frame(), totals(run), run.outcome) for name, run in runs.items()]
    return system.plot_runs(shown)


def warn_of_notes(run: AnyRun) -> None:
    """Warn of each note, at the line of the user's code that called our caller."""
    for note in run.notes:
        warnings.warn(note, InputWarning, stacklevel=3)
