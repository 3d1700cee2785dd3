"""Advancing a run by one accepted step, which ends at the first event on its way.

An event is the crossing of a face, the arrival at a limit where a hold may begin, or the end of a
hold. It is located by Newton's method on the length of the step, or for a hold by secants. No step
is longer than the tangent's way to a face, so a run cannot jump over a small target or graze a
limit unnoticed.
"""

import math

import numpy as np

from adaptive_therapy.models.simulation import steps
from adaptive_therapy.models.simulation.ode import (
    AFTER,
    ALWAYS,
    APPLIED,
    BEFORE,
    END,
    END_SLOPE,
    FAILED,
    HIGH,
    LOST,
    LOW,
    NEAREST,
    ON_LIMIT,
    REACH,
    RECOVERED,
    RESCUE_SHARE,
    RUNNING,
    SIZE,
    SLOPE,
    STATES,
    STATUS,
    STEP,
    STIFFNESS,
    TIME,
    TRIGGERED,
    Ode,
)
from adaptive_therapy.models.simulation.slopes import (
    Hold,
    blend,
    face_count,
    is_at_limit,
    measure_faces,
    needed_hold,
    no_hold,
    velocity,
)
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline

SAFETY, LEAST_FACTOR, MOST_FACTOR = 0.9, 0.2, 6.0
"""The textbook's control of the step: aim a little low, and change by no more than these."""
STIFF, STIFF_STEPS = 1.5, 12
"""The explicit step is stable up to a stiffness of 3.3. At a tight tolerance it stalls at about
half of that, and after this many such steps in a row the implicit one is worth its cost."""
MOST_TRIES = 400
"""Each failed try shortens the step, so after this many it is nothing, and the run is LOST."""
INFINITE = 1e12
"""A state this many times its REACH beyond its range has blown up."""
HOLD_ENDS = 1e-6
"""How far the share of the rescue may overshoot 0 or 1 in the step that ends a hold."""
BARELY_HELD = 1.01
"""A hold may begin while it needs this share of the rescue. An optimal run often brakes so as to
reach its limit just where MTD can hold it, and rounding must not decide whether it then does."""
RESTING = 25.0
"""A step is at most a stride times this many time scales, which in a replay is one of them; or
later in the run, a stride times its age."""
FAR = 0.3
"""Steps lengthen by this share for each unit by which a logarithm has left its range. Such a
state has usually died out, and no longer matters."""


@helper
def advance(ode: Ode, point: np.ndarray, control: np.ndarray, until: float) -> None:
    """Move the point on, to the time `until` at most. The control in use is left in APPLIED."""
    checkpoint()  # every loop that follows a run passes here
    slope, before, after = ode.work[SLOPE], ode.work[BEFORE], ode.work[AFTER]
    velocity(ode, point, control, slope)
    measure_faces(ode, point, slope, before)
    _note_ending(ode, point, before)
    hold = _hold_to_keep(ode, point)
    if point[STATUS] != RUNNING:
        return
    if hold.face >= 0:
        blend(ode, point, hold.face, hold.rescue, slope)
        measure_faces(ode, point, slope, before)
    for j in range(len(control)):
        ode.work[APPLIED, j] = control[j] + min(hold.share, 1.0) * (
            ode.vertices[hold.rescue, j] - control[j]
        )

    remaining, longest = until - point[TIME], _longest_step(ode, point, slope, before)
    h, end = min(point[STEP], remaining, longest), ode.work[END, : len(point)]
    for _ in range(MOST_TRIES):
        if point[STIFFNESS] >= STIFF_STEPS:
            error, stiffness, share = steps.implicit(ode, point, control, hold, h)
        else:
            error, stiffness, share = steps.explicit(ode, point, control, hold, h)
        factor = (
            SAFETY * (error + 1e-30) ** (-1 / steps.ORDER) if error < math.inf else LEAST_FACTOR
        )
        if not error <= 1:
            point[STEP] = h = h * max(factor, LEAST_FACTOR)
            continue
        measure_faces(ode, end, ode.work[END_SLOPE], after)
        part = min(_part_before_face(ode, point, before, after, h), _part_of_hold(hold, share))
        if part < 1:
            h *= part
            continue

        # An easy step that was cut short by an event is no reason to shorten the next.
        following = h * min(factor, MOST_FACTOR)
        point[STEP] = max(following, point[STEP]) if factor > 1 else following
        point[STIFFNESS] = point[STIFFNESS] + 1 if stiffness > STIFF else 0
        point[RESCUE_SHARE], time = hold.share, until if h == remaining else point[TIME] + h
        for i in range(TIME, len(point)):
            point[i] = end[i]
        point[TIME] = time
        _note_ending(ode, point, after)
        return
    point[STATUS] = LOST


@inline
def _hold_to_keep(ode: Ode, point: np.ndarray) -> Hold:
    """A hold may begin while it needs slightly more than the whole rescue. Once that need grows,
    the run has failed: it is at the limit, and would cross it but for the clearance."""
    hold = needed_hold(ode, point) if ode.guarded else no_hold()
    was_held = point[RESCUE_SHARE] > 0
    if was_held and hold.share > max(point[RESCUE_SHARE], 1.0):
        if point[STATUS] == RUNNING and not ode.ignores_failure:
            point[STATUS] = FAILED
        return no_hold()
    return hold if hold.share <= BARELY_HELD else no_hold()


@inline
def _note_ending(ode: Ode, point: np.ndarray, faces: np.ndarray) -> None:
    """Set STATUS and NEAREST from the distances past the faces."""
    shortfall = -math.inf if ode.recoveries else math.inf
    for face in range(ode.failures, ode.failures + ode.recoveries):
        shortfall = max(shortfall, -faces[face])
    point[NEAREST] = min(point[NEAREST], shortfall)
    if ode.watch == ALWAYS and faces[face_count(ode) - 1] > ON_LIMIT:
        point[STATUS] = TRIGGERED
    for i in range(STATES, len(point)):
        beyond = point[i] - ode.extents[HIGH, i]
        if ode.extents[SIZE, i]:  # a logarithm may fall for ever
            beyond = max(beyond, ode.extents[LOW, i] - point[i])
        if beyond > INFINITE * ode.extents[REACH, i]:
            point[STATUS] = LOST
    if shortfall < -ON_LIMIT:
        point[STATUS] = RECOVERED
    for face in range(ode.failures):
        if faces[face] > ON_LIMIT and not ode.ignores_failure:
            point[STATUS] = FAILED


@inline
def _event_distance(ode: Ode, point: np.ndarray, face: int, distance: float) -> float:
    """The distance past a face at which its next event lies, or infinity if it has none."""
    if face < ode.failures and ode.guarded and not is_at_limit(ode, point, distance):
        return -ode.clearance
    if face < ode.failures and ode.guarded and distance < -ode.clearance / 10:
        return distance / 2  # a run that turns back within the clearance may yet be held
    unwatched = ode.watch != ALWAYS and face >= ode.failures + ode.recoveries
    return math.inf if unwatched or distance > ON_LIMIT else ON_LIMIT


@inline
def _longest_step(ode: Ode, point: np.ndarray, slope: np.ndarray, faces: np.ndarray) -> float:
    # A run at rest still takes steps, so that there is a record from which to tell that it rests.
    longest = ode.stride * max(RESTING / ode.slowest_rate, point[TIME])
    for i in range(STATES, len(point)):
        if ode.extents[SIZE, i]:
            reach = max(ode.extents[REACH, i], abs(point[i]))
        else:
            reach = 1 + FAR * max(
                ode.extents[LOW, i] - point[i], point[i] - ode.extents[HIGH, i], 0
            )
        longest = min(longest, ode.stride * reach / abs(slope[i]))
    for face in range(face_count(ode)):
        rate = faces[face_count(ode) + face]
        if rate > 0:
            aim = _event_distance(ode, point, face, faces[face]) + ode.tolerance / 2
            longest = min(longest, (aim - faces[face]) / rate)
    return longest


@inline
def _part_before_face(
    ode: Ode, point: np.ndarray, before: np.ndarray, after: np.ndarray, h: float
) -> float:
    """The part of a step to try instead of it, if it went too far past an event. Otherwise 1."""
    part, count = 1.0, face_count(ode)
    for face in range(count):
        event = _event_distance(ode, point, face, before[face])
        first, last = before[face] - event, after[face] - event
        first_rate, last_rate = h * before[count + face], h * after[count + face]
        if last > ode.tolerance:
            newton = 1 - (last - ode.tolerance / 2) / last_rate
            part = min(part, newton if 0 < newton < 1 else 0.5)
        elif last_rate < 0 and (first + last) / 2 + (first_rate - last_rate) / 8 > ode.tolerance:
            # By Hermite's cubic it was past the face in the middle, and has come back.
            part = min(part, 0.5)
    return part


@inline
def _part_of_hold(hold: Hold, last: float) -> float:
    """The same for the end of a hold, where the share of the rescue reaches 0 or 1."""
    if hold.face < 0 or -HOLD_ENDS <= last <= max(hold.share, 1.0) + HOLD_ENDS:
        return 1.0
    aim = -HOLD_ENDS / 2 if last < 0 else max(hold.share, 1.0) + HOLD_ENDS / 2
    return (aim - hold.share) / (last - hold.share)
