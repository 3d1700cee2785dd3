"""A schedule as arrays: a control that is constant on each of a sequence of arcs."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from adaptive_therapy.control.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Piecewise:
    """The form of a `Schedule` that the integrator and the planner work with."""

    switches: np.ndarray
    """The times at which the control changes. The last arc goes on until the run ends."""
    controls: np.ndarray
    """The control on each arc, as [arc, weight]."""
    guarded: bool = False
    """Whether a run that meets a limit is held there."""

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

    @staticmethod
    def of_schedule(schedule: Schedule) -> "Piecewise":
        starts, shares = [0.0], [0.0]
        full = [(start, end, 1.0) for start, end in schedule.intervals]
        for start, end, share in sorted([*full, *schedule.partial]):
            starts += [start, end]
            shares += [share, 0.0]
        return Piecewise.of(starts, np.c_[shares], schedule.guarded)

    def to_schedule(self) -> Schedule:
        """Convert to the public form, which is for an on/off dose."""
        spans = pairwise([0.0, *self.switches.tolist(), math.inf])
        full, partial = [], []
        for (start, end), share in zip(spans, self.controls[:, 0].tolist(), strict=True):
            if share == 1:
                full.append((start, end))
            elif 0 < share < 1:
                partial.append((start, end, share))
        return Schedule(full, self.guarded, partial)

    @property
    def starts(self) -> np.ndarray:
        return np.append(0.0, self.switches)

    def ends(self, horizon: float) -> np.ndarray:
        """The time at which each arc ends, in a run that stops at the horizon."""
        return np.minimum(np.append(self.switches, horizon), horizon)

    def until(self, time: float) -> "Piecewise":
        """Drop the switches from a time on, so that the arc then in force goes on for ever."""
        count = int(np.searchsorted(self.switches, time))
        return Piecewise(self.switches[:count], self.controls[: count + 1], self.guarded)
