"""The derivative of a point: under the control that was asked for, or held at a failure limit.

A hold is a boundary arc of a first-order state constraint. The control is moved from the one asked
for towards a *rescue*, the level that leads away from the limit fastest, just so far that the
distance from the limit stays constant. Baumgarte's stabilisation draws a drifting run back.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.models.simulation.ode import (
    ASKED_FACES,
    BEFORE,
    HIGH,
    INSIDE,
    LOW,
    RESCUE,
    RESCUE_FACES,
    RESCUE_SHARE,
    STATES,
    Ode,
)
from adaptive_therapy.support.runtime.addresses import call_with
from adaptive_therapy.support.runtime.jit import helper, inline

NEAR, NEAR_IF_HELD = 1.01, 10.0
"""A run within this many clearances of a limit is at it. The second allows for a hold's drift."""


class Hold(NamedTuple):
    face: int
    """The face of failure at which the run is held, or -1 if it is free."""
    rescue: int
    """An index into `Ode.vertices`."""
    share: float
    """How far the control is moved towards the rescue. Above 1, no control can hold the run."""


@inline
def no_hold() -> Hold:
    return Hold(-1, 0, 0.0)


@inline
def velocity(ode: Ode, point: np.ndarray, control: np.ndarray, out: np.ndarray) -> None:
    """Where a rate is undefined, as a square root is just below zero, take the range's edge."""
    call_with(ode.rates, point, control, ode.constants, out)
    total = 0.0
    for i in range(STATES, len(point)):
        total += out[i]
    if math.isnan(total):
        inside = ode.work[INSIDE]
        _clip(point, ode.extents, inside)
        call_with(ode.rates, inside, control, ode.constants, out)


@helper
def _clip(point: np.ndarray, extents: np.ndarray, inside: np.ndarray) -> None:
    for i in range(len(point)):
        inside[i] = min(max(point[i], extents[LOW, i]), extents[HIGH, i])


@inline
def measure_faces(ode: Ode, point: np.ndarray, slope: np.ndarray, out: np.ndarray) -> None:
    call_with(ode.faces, point, slope, ode.constants, out)


@inline
def face_count(ode: Ode) -> int:
    return ode.failures + ode.recoveries + ode.triggers


@inline
def is_at_limit(ode: Ode, point: np.ndarray, distance: float) -> bool:
    return distance >= -(NEAR_IF_HELD if point[RESCUE_SHARE] else NEAR) * ode.clearance


@inline
def _excess(ode: Ode, faces: np.ndarray, face: int) -> float:
    """By how much the run nears a face faster than a hold allows."""
    return faces[face_count(ode) + face] + ode.slowest_rate * (faces[face] + ode.clearance)


@helper
def blend(ode: Ode, point: np.ndarray, face: int, rescue: int, slope: np.ndarray) -> float:
    """Turn the slope that was asked for into that of a hold, and return the share of the rescue.

    That is the share which is needed. No more than all of the rescue is given, but less than none
    may be, so that the slope is smooth within the step that ends a hold.
    """
    other, asked, rescued = ode.work[RESCUE], ode.work[ASKED_FACES], ode.work[RESCUE_FACES]
    velocity(ode, point, ode.vertices[rescue], other)
    measure_faces(ode, point, slope, asked)
    measure_faces(ode, point, other, rescued)
    excess = _excess(ode, asked, face)
    relief = max(excess - _excess(ode, rescued, face), 1e-300)
    share = min(max(excess / relief, -1.0), 2.0)  # finite, where the rescue has no effect
    for i in range(len(point)):
        slope[i] += min(share, 1.0) * (other[i] - slope[i])
    return share


@inline
def derivative(
    ode: Ode, point: np.ndarray, control: np.ndarray, hold: Hold, out: np.ndarray
) -> float:
    """Write the slope, and return the share of the rescue in it."""
    velocity(ode, point, control, out)
    return blend(ode, point, hold.face, hold.rescue, out) if hold.face >= 0 else 0.0


@helper
def needed_hold(ode: Ode, point: np.ndarray) -> Hold:
    """The hold at the face that needs most rescue. The faces must have been measured in BEFORE."""
    asked, other, rescued = ode.work[BEFORE], ode.work[RESCUE], ode.work[RESCUE_FACES]
    needed = no_hold()
    for face in range(ode.failures):
        excess = _excess(ode, asked, face)
        if not is_at_limit(ode, point, asked[face]) or not excess > 0:
            continue
        best, rescue = 0.0, -1
        for vertex in range(len(ode.vertices)):
            velocity(ode, point, ode.vertices[vertex], other)
            measure_faces(ode, point, other, rescued)
            relief = excess - _excess(ode, rescued, face)
            if relief > best:
                best, rescue = relief, vertex
        if rescue >= 0 and excess / best > needed.share:
            needed = Hold(face, rescue, excess / best)
    return needed
