"""Moving many members of an `ensemble` through time, and reading what a test would show."""

import math
from typing import Any, NamedTuple

import numpy as np

from adaptive_therapy.models.simulation import steps
from adaptive_therapy.models.simulation.events import advance
from adaptive_therapy.models.simulation.ode import (
    AFTER,
    BEFORE,
    END,
    END_SLOPE,
    ENDING,
    LOST,
    REACH,
    RUNNING,
    SLOPE,
    STATES,
    STATUS,
    STEP,
    STIFFNESS,
    TIME,
    Ode,
)
from adaptive_therapy.models.simulation.slopes import measure_faces, no_hold, velocity
from adaptive_therapy.support.runtime.addresses import call_with
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import inline, kernel

MOST_STEPS = 5000
"""From one time of a history to the next. A member that needs more is LOST."""
NEAR_A_TURN = 3
"""A leap that turns back from a limit is cut into so many steps. `_turning_point` is rough over
a long one, since a distance is a first-order estimate."""


class Members(NamedTuple):
    """Arrays with a row for each member."""

    constants: np.ndarray
    points: np.ndarray
    """Where each run has got to, in the layout of `simulation.ode`."""
    errors: np.ndarray
    """The standard deviation of the logarithm of a measurement."""

    def at(self, rows: Any) -> "Members":
        """A copy of some rows, chosen by a mask or by their indices."""
        return Members(self.constants[rows], self.points[rows], self.errors[rows])

    def copy(self) -> "Members":
        return self._replace(points=self.points.copy())


class Readings(NamedTuple):
    """What the members show at some times, as [member, time]. It is NaN once a run has stopped."""

    log_measures: np.ndarray
    """The logarithm of the measure, without error."""
    distances: np.ndarray
    """The distance past failure, which is negative on the safe side. If a run that failure does not
    stop has been past it since the time before, it is the greatest distance since then."""


class Integrator(NamedTuple):
    ode: Ode
    measure: int
    """The address of the compiled measure."""
    limits: int
    """The number of faces of failure, whether or not they stop a run."""
    faces: int
    """The number of all the faces. In `Ode.faces`, their rates follow so many distances."""

    def follow(self, members: Members, times: Any, controls: np.ndarray) -> Readings:
        """Move the members, in place, to each of some times.

        `controls` has the control that leads up to each time, as [time, entry] if all the members
        share it, and otherwise as [group, time, entry], for equal groups of consecutive members.
        """
        times = np.array(times, float, ndmin=1)
        controls = np.array(controls, float, ndmin=3, order="C")
        out = np.empty((2, len(members.points), len(times)))
        _follow(*self, members.constants, members.points, times, controls, out)
        return Readings(*out)


@kernel
def _follow(
    ode: Ode,
    measure: int,
    limits: int,
    faces: int,
    constants: np.ndarray,
    points: np.ndarray,
    times: np.ndarray,
    controls: np.ndarray,
    out: np.ndarray,
) -> None:
    """The loop of `Integrator.follow`. `out` gets the two arrays of `Readings`."""
    shown = ode.work[ENDING]  # any row that is free between steps would do
    for k in range(len(points)):
        checkpoint()
        point, group = points[k], k * len(controls) // len(points)
        for i in range(len(ode.constants)):
            ode.constants[i] = constants[k, i]
        for j in range(len(times)):
            control = controls[group, j]
            count, distance, peak = 0, -math.inf, -math.inf
            while point[TIME] < times[j] and point[STATUS] == RUNNING:
                began = point[TIME]
                if not _leaped(ode, limits, faces, point, control, times[j]):
                    advance(ode, point, control, times[j])
                distance = -math.inf
                for face in range(limits):
                    distance = max(distance, ode.work[AFTER, face])
                    if _may_have_turned(ode, face, faces, point[TIME] - began):
                        peak = max(peak, _turning_point(ode, face, faces, point[TIME] - began))
                peak = max(peak, distance)
                count += 1
                if count > MOST_STEPS:
                    point[STATUS] = LOST
            if point[STATUS] == RUNNING:
                call_with(measure, point, point, ode.constants, shown)  # the second is not read
                out[0, k, j], out[1, k, j] = np.log(shown[0]), peak if peak > 0 else distance
            else:
                out[0, k, j] = out[1, k, j] = math.nan


@inline
def _leaped(
    ode: Ode, limits: int, faces: int, point: np.ndarray, control: np.ndarray, until: float
) -> bool:
    """Try to reach a time in one explicit step, and say whether that was done.

    It usually can be. With no events to look for, it takes half as long as `advance`.
    """
    h = until - point[TIME]
    if ode.failures or ode.recoveries or point[STEP] < h or point[STIFFNESS]:
        return False
    velocity(ode, point, control, ode.work[SLOPE])
    for i in range(STATES, len(point)):
        if h * abs(ode.work[SLOPE, i]) > ode.stride * ode.extents[REACH, i]:
            return False
    if not steps.explicit(ode, point, control, no_hold(), h).error <= 1:  # also if it is NaN
        point[STEP] = h / 2
        return False
    measure_faces(ode, ode.work[END], ode.work[END_SLOPE], ode.work[AFTER])
    for face in range(limits):
        if _may_have_turned(ode, face, faces, h):
            measure_faces(ode, point, ode.work[SLOPE], ode.work[BEFORE])
            if ode.work[BEFORE, faces + face] > 0:  # it has, and shorter steps must see how far
                point[STEP] = h / NEAR_A_TURN
                return False
    for i in range(TIME, len(point)):
        point[i] = ode.work[END, i]
    point[TIME] = until
    return True


@inline
def _may_have_turned(ode: Ode, face: int, faces: int, h: float) -> bool:
    """Whether the last step ends leaving a limit so fast that it may have been beyond it."""
    rate = ode.work[AFTER, faces + face]
    return bool(rate < 0 and ode.work[AFTER, face] > h * rate)


@inline
def _turning_point(ode: Ode, face: int, faces: int, h: float) -> float:
    """The greatest distance within the last step, by the cubic through its ends and their rates.

    The cubic is read where a rate that changed evenly would be zero.
    """
    first, last = ode.work[BEFORE, face], ode.work[AFTER, face]
    rise, fall = h * ode.work[BEFORE, faces + face], h * ode.work[AFTER, faces + face]
    if rise <= 0:
        return float(first)
    s = rise / (rise - fall)
    bulge = (1 - s) * (rise - last + first) - s * (fall - last + first)
    return float(first + s * (last - first) + s * (1 - s) * bulge)
