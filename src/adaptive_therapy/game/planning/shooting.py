"""One of Pontryagin's extremals, from its first switch to its end.

With costates (l_x, l_y), the drug is on where l_y > 1, and

    l_x' = -l_y dB/dx,    l_y' = -l_x dA/dy,    sigma + d + l_x A + l_y (B - d) = 0.

So at a switch l_y = 1 and l_x = -(B + sigma) / A, and the first switch fixes all later ones.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import BRAKE, FAILED, HOLD, OFF, RECOVERED, Point
from adaptive_therapy.game import equations
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline, kernel

RECOVERS, MEETS_BARRIER, FAILS, TOO_DEAR, WRONG_WAY = range(5)
"""How a shot ends. The last is a first switch that the costates would undo at once."""

MOST_STEPS, MOST_SWITCHES = 200_000, 2000
LOOP = 3
"""An arc on which x turns round this often has passed its own start, so it is not optimal."""

Phase = tuple[float, float, float, float]
"""(x, y, l_x, l_y), or its rate of change."""


class Fan(NamedTuple):
    """The extremals that share a first arc, and differ in when they leave it."""

    dose: int
    arc: np.ndarray
    """Rows of `Point`."""
    bottom: float
    """The x at which untreated orbits are lowest, or NaN if they do not cycle."""
    centre: float
    """The y at which they are widest."""
    stride: float
    limit: float
    """A shot is given up once it is sure to cost more."""


class Shot(NamedTuple):
    ending: int
    switches: int
    value: float
    """The cost of recovery; or that of meeting the barrier, less that of holding up to there."""
    end: Point


@helper
def least_drugs(flow: GameFlow, fan: Fan, x: float, y: float) -> float:
    """At most `landmarks.drug_bound`; and where B is never negative, the height above recovery."""
    low = flow.y_r
    if equations.gly_advantage(flow, 1.0) >= 0:
        low = y
    elif fan.centre > low and math.isfinite(fan.bottom + x):
        level = equations.conserved(flow, x, y)
        for _ in range(6):  # H is convex, so Newton's method stays below the orbit's lowest point
            excess = equations.conserved(flow, fan.bottom, low) - level
            if excess < 1e-9:
                break
            low -= excess / equations.vop_advantage(flow, equations.expit(low))
    return low - flow.y_r


@inline
def rates(flow: GameFlow, z: Phase, d: float) -> Phase:
    q, p = equations.expit(z[0]), equations.expit(z[1])
    a_y, b_x = equations.advantage_slopes(flow, q, p)
    a, b = equations.vop_advantage(flow, p), equations.gly_advantage(flow, q)
    return a, b - d, -z[3] * b_x, -z[2] * a_y


@inline
def moved(z: Phase, k: Phase, h: float) -> Phase:
    return z[0] + h * k[0], z[1] + h * k[1], z[2] + h * k[2], z[3] + h * k[3]


@helper
def runge_kutta(flow: GameFlow, z: Phase, k: Phase, d: float, h: float) -> Phase:
    b = rates(flow, moved(z, k, h / 2), d)
    c = rates(flow, moved(z, b, h / 2), d)
    e = rates(flow, moved(z, c, h), d)
    return moved(moved(moved(moved(z, k, h / 6), b, h / 3), c, h / 3), e, h / 6)


@helper
def time_to(
    flow: GameFlow, z: Phase, k: Phase, d: float, h: float, end: Phase, part: int, level: float
) -> float:
    """When within a step z[part] reaches `level`, by regula falsi with the Illinois rule.

    A step that begins on the level, as one does after a switch, has that root divided out.
    """
    fresh = z[part] == level
    low, high, side = 0.0, h, 0
    at_low = k[part] if fresh else z[part] - level
    at_high = (end[part] - level) / (h if fresh else 1.0)
    for _ in range(40):
        t = (low * at_high - high * at_low) / (at_high - at_low)
        if not low < t < high:
            return high if t >= high else low
        miss = runge_kutta(flow, z, k, d, t)[part] - level
        if abs(miss) < 1e-13:
            return t
        miss /= t if fresh else 1.0
        if (miss > 0) == (at_high > 0):
            high, at_high, at_low, side = t, miss, at_low / (2 if side > 0 else 1), 1
        else:
            low, at_low, at_high, side = t, miss, at_high / (2 if side < 0 else 1), -1
    return high


@helper
def one_step(flow: GameFlow, stride: float, z: Phase, k: Phase, d: float) -> tuple[float, Phase]:
    """It stops where y turns near a barrier, or l_y near 1, so that no crossing hides inside."""
    h = motion.step(flow, Point(0.0, z[0], z[1], 0.0, OFF), (k[0], k[1], d)) * stride / flow.stride
    end = runge_kutta(flow, z, k, d, h)
    share = 1.0
    if z[2] * end[2] < 0 and abs(z[3] - 1) < abs(k[3]) * h:
        share = z[2] / (z[2] - end[2])
    if min(z[1] - flow.y_r, flow.y_f - z[1]) < abs(k[1]) * h:
        turn = k[1] / (k[1] - rates(flow, end, d)[1])
        share = min(share, turn) if turn > 1e-6 else share
    if 1e-6 < share < 1:
        return h * share, runge_kutta(flow, z, k, d, h * share)
    return h, end


@helper
def onto_barrier(flow: GameFlow, at: Point, switches: int) -> Shot:
    """Follow the ceiling to where holding begins."""
    at = motion.with_mode(flow, at, OFF)
    while at.mode == BRAKE or (at.mode == OFF and motion.slope(flow, at.x, at.y, OFF)[1] > 0):
        at = motion.advance(flow, at, math.inf)
    if at.mode >= RECOVERED:
        return Shot(FAILS, switches, math.inf, at)
    speed = equations.vop_advantage(flow, equations.expit(flow.y_f))
    holding = (equations.gly_potential(flow, at.x, 0.0) + flow.sigma * at.x) / speed
    return Shot(MEETS_BARRIER, switches, motion.cost_so_far(flow, at) - holding, at)


@helper
def leaving(flow: GameFlow, fan: Fan, when: float) -> Point:
    """Where the first arc is at a time."""
    low, high = 0, len(fan.arc)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fan.arc[middle, 0] <= when else (low, middle)
    row = fan.arc[low]
    at = Point(row[0], row[1], row[2], row[3], int(row[4]))
    while at.t < when and at.mode < RECOVERED:
        at = motion.advance(flow, at, when)
    return at


@helper
def shoot(flow: GameFlow, fan: Fan, when: float, times: np.ndarray) -> Shot:
    """The extremal that first switches at `when`. Its switches go into `times`, if they fit."""
    at, on = leaving(flow, fan, when), fan.dose == OFF
    a, b = equations.logit_velocity(flow, at.x, at.y, 0.0)
    z, t, drugs = (at.x, at.y, -(b + flow.sigma) / a, 1.0), at.t, at.drugs
    if at.mode >= BRAKE or not fan.arc[0, 0] <= when <= fan.arc[-1, 0] or (z[2] < 0) != on:
        return Shot(WRONG_WAY, 0, math.inf, at)
    switches, turns, fresh, owed = 0, 0, True, 0.0
    for _ in range(MOST_STEPS):
        checkpoint()
        if fresh:
            if switches < len(times):
                times[switches] = t
            switches, turns = switches + 1, 0
            owed = least_drugs(flow, fan, z[0], z[1])
        d = flow.d_max if on else 0.0
        at = Point(t, z[0], z[1], drugs, int(on))
        least = drugs + owed + flow.sigma * (t + owed / flow.d_max)
        if least > fan.limit or turns >= LOOP or switches > MOST_SWITCHES:
            break
        k = rates(flow, z, d)
        h, end = one_step(flow, fan.stride, z, k, d)
        fresh = (end[3] > 1) != on
        if fresh:
            h = time_to(flow, z, k, d, h, end, 3, 1.0)
            end = runge_kutta(flow, z, k, d, h)
        mode = motion.mode_at(flow, end[0], end[1], int(on))
        if mode == RECOVERED:
            h = time_to(flow, z, k, d, h, end, 1, flow.y_r)
            at = Point(t + h, end[0], flow.y_r, drugs + d * h, RECOVERED)
            return Shot(RECOVERS, switches, motion.cost_so_far(flow, at), at)
        if mode != OFF and not on:
            return onto_barrier(flow, at, switches)
        if mode == FAILED:
            return Shot(FAILS, switches, math.inf, at)
        turns += (z[1] - fan.centre) * (end[1] - fan.centre) < 0
        z, t, drugs = (end[0], end[1], end[2], 1.0 if fresh else end[3]), t + h, drugs + d * h
        on, owed = on ^ fresh, max(owed - d * h, 0.0)
    return Shot(TOO_DEAR, switches, math.inf, at)


@kernel
def first_arc(flow: GameFlow, fan: Fan, at: Point) -> int:
    """Fill `fan.arc` from `at`, holding at the barrier if need be. Returns the number of rows."""
    at, turns, holds = motion.with_mode(flow, at, fan.dose), 0, 0
    for row in range(len(fan.arc)):
        fan.arc[row, 0], fan.arc[row, 1], fan.arc[row, 2] = at.t, at.x, at.y
        fan.arc[row, 3], fan.arc[row, 4] = at.drugs, at.mode
        if (
            at.mode >= RECOVERED
            or turns >= LOOP
            or holds > 1
            or motion.cost_so_far(flow, at) > fan.limit
        ):
            return row + 1
        before, at = at, motion.advance(flow, at, math.inf)
        turns += (before.y - fan.centre) * (at.y - fan.centre) < 0
        if at.mode == HOLD and before.mode != HOLD:
            turns, holds = 0, holds + 1
    return len(fan.arc)


@kernel
def volley(flow: GameFlow, fan: Fan, whens: np.ndarray, out: np.ndarray, times: np.ndarray) -> None:
    """A row of (ending, switches, value, *end) for each time. `times` gets the last one's."""
    for k in range(len(whens)):
        shot = shoot(flow, fan, whens[k], times)
        out[k, 0], out[k, 1], out[k, 2] = shot.ending, shot.switches, shot.value
        out[k, 3], out[k, 4], out[k, 5], out[k, 6], out[k, 7] = shot.end


@kernel
def descend(
    flow: GameFlow, fan: Fan, ending: int, when: float, step: float, flat: float, times: np.ndarray
) -> tuple[float, float]:
    """Compass search for the least value among shots with this ending, which may be at an edge.

    It stops when both neighbours are within `flat` of the best. Returns its time and value.
    """
    best, direction, rise, found = math.inf, 0.0, 0.0, when
    for _ in range(200):
        shot = shoot(flow, fan, found + direction * step, times)
        value = shot.value if shot.ending == ending else math.inf
        if value < best:
            found, best, rise = found + direction * step, value, 0.0
            direction = direction or 1.0
        elif best == math.inf:  # another stride has moved the edge past the start: look further
            direction, step = -direction or 1.0, 2 * step
            if step * flow.drift_speed > fan.stride:
                break
        elif not rise:
            direction, rise = -direction, max(value - best, 1e-300)
        elif max(rise, value - best) < flat or step < 1e-3 * flat:
            break
        else:
            step, rise = step / 3, 0.0
    return found, best
