"""A schedule as arrays: a control that is constant on each of a sequence of arcs."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Piecewise:
    """The form of a `Schedule` that the integrator and the planner work with."""

    switches: np.ndarray
    """The times at which the control changes. The last arc goes on until the run ends."""
    controls: np.ndarray
    """The control on each arc, as [arc, weight]."""
    guarded: bool = False
    """Whether a run that meets a limit is held there."""
    end: float | None = None
    """For the objective "cost", when the run ends. Without it the best end is taken."""

    @staticmethod
    def of(starts: ArrayLike, controls: ArrayLike, guarded: bool = False) -> "Piecewise":
        """Build a schedule from each arc's start, dropping empty arcs and joining equal ones."""
        times, given = np.array(starts, float), np.array(controls, float, ndmin=2)
        lasting = np.append(times[1:], math.inf) > times
        times, given = times[lasting], given[lasting]
        changes = np.flatnonzero((given[1:] != given[:-1]).any(axis=1)) + 1
        return Piecewise(times[changes], given[[0, *changes]], guarded)

    @staticmethod
    def constant(control: ArrayLike, guarded: bool = False) -> "Piecewise":
        return Piecewise.of([0.0], control, guarded)

    @property
    def starts(self) -> np.ndarray:
        return np.append(0.0, self.switches)

    def ends(self, horizon: float) -> np.ndarray:
        """The time at which each arc ends, in a run that stops at the horizon."""
        return np.minimum(np.append(self.switches, horizon), horizon)

    def until(self, time: float) -> "Piecewise":
        """Drop the switches from a time on, so that the arc then in force goes on for ever."""
        count = int(np.searchsorted(self.switches, time))
        return replace(self, switches=self.switches[:count], controls=self.controls[: count + 1])

    def means(self, edges: np.ndarray) -> np.ndarray:
        """The mean control between each two of some increasing times, as [period, weight]."""
        times = np.append(self.until(edges[-1]).starts, edges[-1])
        per_arc = self.controls[: len(times) - 1] * np.diff(times)[:, None]
        given = np.cumsum(np.vstack([np.zeros_like(per_arc[:1]), per_arc]), axis=0)
        at_edges = np.column_stack([np.interp(edges, times, column) for column in given.T])
        return np.diff(at_edges, axis=0) / np.diff(edges)[:, None]
