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
    """The value function of a problem on a grid, and the feedback policy that attains it.

    `solve` and `load` return one.

    Example:
        The tumour of the paper's Figure 2 is first left untreated:

        >>> import adaptive_therapy as at
        >>> problem, start = at.Problem(), at.State(0.04, 0.9, 0.06)
        >>> solution = at.solve(problem, resolution=60)
        >>> solution.policy(start)
        0.0
        >>> round(at.simulate(problem, start, solution.policy).cost, 2)
        2.25
    """

    _grid: Grid[P]

    def __repr__(self) -> str:
        return f"Solution({self.problem}, method={self.method!r}, resolution={self.resolution})"

    @property
    def problem(self) -> P:
        """The Problem or the Model."""
        return self._grid.problem

    @property
    def method(self) -> str:
        """The scheme: "logit" or "paper" for the game, and "arcs" for a model."""
        return self._grid.method

    @property
    def resolution(self) -> int:
        """The number of cells, as `solve` counts them."""
        return self._grid.resolution

    @property
    def tolerance(self) -> float:
        """The change of a value below which the iteration stopped."""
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
        """The least cost of recovery from a start; or for survival, the longest time to failure.

        The paper's method gives the mesh value U. Beside an incurable area U holds part of the
        penalty for failure, so there the cost of following the policy is given instead.

        Args:
            start: One state, an array of them, or a DataFrame. A model's file may give the default.
            refine: Whether to give the value of the schedule that `plan` finds on this grid, which
                stays accurate beside shocklines and jumps. Otherwise the value is read off the
                grid, which is quicker. The paper's method is never refined.

        Returns:
            A number, an array or a Series. It is `math.inf` for a start that is incurable, or for
            survival, one that never fails.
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
        """Draw the regions in which the drug is on and off, and those that are incurable.

        Args:
            runs: One or more runs to lay over them.
            ax: Matplotlib axes on which to draw.

        Returns:
            A new figure, or else `ax`.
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
