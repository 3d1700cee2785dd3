"""A solved problem, as users see it: its value function and its feedback policy."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol

import numpy as np

from adaptive_therapy.control.grid import Grid
from adaptive_therapy.control.policy import Policy, policy_of
from adaptive_therapy.control.problem import ControlProblem, P
from adaptive_therapy.control.run import Run
from adaptive_therapy.control.starts import Starts
from adaptive_therapy.errors import InputError
from adaptive_therapy.support.checks import expect
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.runtime.progress import progress

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Guide(Protocol):
    """As much of a solution as a planner needs. It is small enough to send to another process."""

    @property
    def problem(self) -> ControlProblem: ...


@dataclass(frozen=True, eq=False, repr=False)
class Solution(ABC, Generic[P]):
    """The value function of a problem, and the feedback policy that attains it."""

    _grid: Grid[P]

    def __repr__(self) -> str:
        return f"Solution({self.problem}, method={self.method!r}, resolution={self.resolution})"

    @property
    def problem(self) -> P:
        """The Problem or the Model."""
        return self._grid.problem

    @property
    def method(self) -> str:
        return self._grid.method

    @property
    def resolution(self) -> int:
        return self._grid.resolution

    @property
    def tolerance(self) -> float:
        return self._grid.tolerance

    @property
    def iterations(self) -> int:
        """The number of passes over the grid that the solve took."""
        return self._grid.iterations

    @property
    def incurable_area(self) -> float:
        """The share of the area between the barriers from which no policy recovers."""
        return self._grid.incurable_area

    @cached_property
    def policy(self) -> Policy[P]:
        """The optimal feedback policy: `simulate` it, or call it with a state to get the dose."""
        return policy_of(self._grid)

    def value(self, start: Any = None, *, refine: bool = True) -> Any:
        """The least cost of recovery from `start`, or `math.inf` if it is incurable.

        For the logit method this is the cost of the schedule that `plan` finds on this grid,
        which stays accurate beside shocklines and jumps, and takes some milliseconds. With
        `refine=False` it is read off the grid, which is quicker.

        For the paper's method it is the mesh value U. Beside an incurable area U holds part of
        the failure penalty, so there the cost of following the policy is given instead.

        For a model that seeks survival it is the longest time, or `math.inf` if it never fails.

        An array of states gives an array, and a DataFrame a Series.
        """
        starts = Starts.of(self.problem.system.form(), start)
        x, y = starts.coordinates.reshape(2, -1)
        values = self._read(x, y, refine)
        with progress("planning") as report:
            for k in np.flatnonzero(np.isnan(values)):
                values[k] = self._followed(starts.states[k])
                report(f"{k + 1:,} of {len(values):,}")
        return starts.answer(values.reshape(starts.shape), "value")

    def plot(self, runs: Run | Iterable[Run] = (), *, ax: "Axes | None" = None) -> Any:
        """Draw the on, off and incurable regions, with any runs laid over them.

        It returns a new figure, or else `ax`, on which it then draws.
        """
        from adaptive_therapy.support.plots import style

        listed = list(runs) if isinstance(runs, Iterable) else [runs]
        for run in listed:
            expect("each of the runs", run, Run)
            if run.problem.system.state_names != self.problem.system.state_names:
                raise InputError("a run can be laid only over a policy with the same states")
        paths = [run.to_frame() for run in listed]
        with style.DRAWING:
            return self._plot(paths, ax)

    def save(self, path: PathLike) -> None:
        """Write the grid as a .npz that this and every later release can `load`."""
        self._grid.save(path)

    @property
    @abstractmethod
    def _guide(self) -> Guide: ...

    @abstractmethod
    def _read(self, x: np.ndarray, y: np.ndarray, refine: bool) -> np.ndarray:
        """The values at some states, with NaN where the grid alone will not do."""

    @abstractmethod
    def _followed(self, start: Any) -> float:
        """The value at one of those states, from a simulated run."""

    @abstractmethod
    def _plot(self, paths: Sequence["pd.DataFrame"], ax: "Axes | None") -> Any: ...
