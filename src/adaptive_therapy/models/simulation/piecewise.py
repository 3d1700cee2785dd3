"""A schedule as arrays: a control that is constant on each of a sequence of arcs."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from adaptive_therapy.control.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Piecewise:
    switches: np.ndarray
    """The times at which the control changes. The last arc goes on until the run ends."""
    controls: np.ndarray
    """[arc, weight]"""
    guarded: bool = False

    @staticmethod
    def of(starts: ArrayLike, controls: ArrayLike, guarded: bool = False) -> "Piecewise":
        """From the time at which each arc starts. Empty arcs go, and equal neighbours join."""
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
        """For an on/off dose."""
        spans, shares = pairwise([0.0, *self.switches.tolist(), math.inf]), self.controls[:, 0]
        arcs = [(*span, share) for span, share in zip(spans, shares.tolist(), strict=True)]
        full = [(start, end) for start, end, share in arcs if share == 1]
        return Schedule(full, self.guarded, [arc for arc in arcs if 0 < arc[2] < 1])

    @property
    def starts(self) -> np.ndarray:
        return np.append(0.0, self.switches)

    def ends(self, horizon: float) -> np.ndarray:
        return np.minimum(np.append(self.switches, horizon), horizon)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The control that follows each of the times."""
        return self.controls[np.searchsorted(self.switches, times, side="right")]

    def until(self, time: float) -> "Piecewise":
        """Without the switches from a time on."""
        count = int(np.searchsorted(self.switches, time))
        return Piecewise(self.switches[:count], self.controls[: count + 1], self.guarded)
