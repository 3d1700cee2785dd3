"""The flow and the limits of a user's model, for kernels: a `motion.Flow`.

A dose between none and MTD is the limit of fast switching, so its velocity is a blend of those
two, by a *share* of MTD. A guarded run that meets the failure limit takes the share that holds it
there, for as long as one exists and the dose that was asked for would cross.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.motion import (
    EASE,
    FAILED,
    HOLD,
    LOST,
    OFF,
    ON,
    RECOVERED,
    Point,
    Slope,
    slope,
)
from adaptive_therapy.support.runtime.addresses import Four, call
from adaptive_therapy.support.runtime.jit import helper, inline

CLEARANCE = 1e-6
"""A hold keeps this far inside the limit, well above the integration error."""
ON_LIMIT = 1e-12
"""A state this near a limit is on it but for rounding, and has not crossed it."""
FAR = 1e3

Side = tuple[float, float, float]
"""The distance in (x, y) past a face, to first order, and the direction in which it grows."""


class ModelFlow(NamedTuple):
    """A model in the form that kernels take."""

    rates: int
    failure: np.ndarray
    recovery: np.ndarray
    """The addresses of the faces."""
    constants: np.ndarray
    box: Four
    """The ends of x, and of y."""
    d_max: float
    sigma: float
    drift_speed: float
    drug_speed: float
    stride: float = 0.04
    reach: tuple[float, float] = (1.0, 1.0)
    """The share of a stride that a step may cover in x, and in y."""
    guarded: bool = True
    clearance: float = CLEARANCE
    slack: float = 0.0
    """How near to recovery counts as recovery."""

    def slope(self, x: float, y: float, mode: int) -> Slope:
        f = velocities(self, x, y)
        share = 1.0 if mode in (ON, EASE) else 0.0
        if mode in (HOLD, EASE):
            share = holding_share(self, f, guarded_face(self, x, y, f, mode == EASE), share)
        return f[0] + share * (f[2] - f[0]), f[1] + share * (f[3] - f[1]), share * self.d_max

    def mode_at(self, x: float, y: float, mode: int) -> int:
        if not abs(x) + abs(y) < 1e6:
            return LOST
        side = nearest_failure(self, x, y)
        if side[0] > ON_LIMIT:
            return FAILED
        if nearest_recovery(self, x, y)[0] + self.slack > ON_LIMIT:
            return RECOVERED
        full, holding = mode in (ON, EASE), mode in (HOLD, EASE)
        asked = ON if full else OFF
        near = -self.clearance * (10 if holding else 1)
        if not self.guarded or side[0] < near:
            return asked
        f = velocities(self, x, y)
        side = guarded_face(self, x, y, f, full)
        off, on = pressures(self, f, side)
        own = on if full else off
        if side[0] < near or own <= 0:
            return asked
        if min(off, on) <= 0:
            return EASE if full else HOLD
        return FAILED if holding else asked

    def step(self, at: Point, k: Slope) -> float:
        # Far outside its range a state has usually died out, and no longer matters.
        far_x = 1 + 0.3 * max(self.box[0] - at.x, at.x - self.box[1], 0.0)
        far_y = 1 + 0.3 * max(self.box[2] - at.y, at.y - self.box[3], 0.0)
        speed = max(abs(k[0]) / (far_x * self.reach[0]), abs(k[1]) / (far_y * self.reach[1]))
        h = self.stride / max(speed, stiffness(self, at, k) / 3, self.drift_speed / 100)
        # Newton's steps towards a limit cannot jump over a narrow part of it.
        for address in self.failure:
            side = face(self, address, at.x, at.y)
            free = self.guarded and side[0] < -1.5 * self.clearance
            h = min(h, time_to(side, k, -self.clearance if free else 0.0))
        return min(h, time_to(nearest_recovery(self, at.x, at.y), k, -self.slack))

    def turn(self, at: Point, k: Slope, end: Point, h: float) -> float:
        return 1.0


@inline
def velocities(flow: ModelFlow, x: float, y: float) -> Four:
    """Without the drug and with MTD. Where they are undefined, those at the edge of the range."""
    f = call(flow.rates, x, y, flow.constants)
    if math.isfinite(f[0] + f[1] + f[2] + f[3]):
        return f
    x = min(max(x, flow.box[0] + 1e-9), flow.box[1] - 1e-9)
    y = min(max(y, flow.box[2] + 1e-9), flow.box[3] - 1e-9)
    return call(flow.rates, x, y, flow.constants)


@inline
def face(flow: ModelFlow, address: int, x: float, y: float) -> Side:
    level, by_x, by_y, _ = call(address, x, y, flow.constants)
    size = math.sqrt(by_x * by_x + by_y * by_y)
    if abs(level) < FAR * size < math.inf:
        return level / size, by_x / size, by_y / size
    return FAR if level > 0 else -FAR, 0.0, 0.0


@helper
def nearest_failure(flow: ModelFlow, x: float, y: float) -> Side:
    worst = (-FAR, 0.0, 0.0)
    for address in flow.failure:
        side = face(flow, address, x, y)
        worst = side if side[0] > worst[0] else worst
    return worst


@helper
def guarded_face(flow: ModelFlow, x: float, y: float, f: Four, full: bool) -> Side:
    """The nearest face against which more drug helps, or if MTD was asked for, less.

    To guard both kinds at once would be to chatter for ever in the corner where they meet.
    """
    worst = (-FAR, 0.0, 0.0)
    for address in flow.failure:
        side = face(flow, address, x, y)
        harm = side[1] * (f[2] - f[0]) + side[2] * (f[3] - f[1])
        worst = side if side[0] > worst[0] and (harm > 0 if full else harm < 0) else worst
    return worst


@helper
def nearest_recovery(flow: ModelFlow, x: float, y: float) -> Side:
    """The face that is furthest from being met."""
    worst = (FAR if len(flow.recovery) else -FAR, 0.0, 0.0)
    for address in flow.recovery:
        side = face(flow, address, x, y)
        worst = side if side[0] < worst[0] else worst
    return worst


@inline
def briskness(f: Four) -> float:
    return abs(f[0]) + abs(f[1]) + abs(f[2]) + abs(f[3])


@inline
def pressures(flow: ModelFlow, f: Four, side: Side) -> tuple[float, float]:
    """How much too fast each dose goes outwards. A run that has drifted is drawn back."""
    pull = briskness(f) / 2 * (side[0] + flow.clearance)
    return side[1] * f[0] + side[2] * f[1] + pull, side[1] * f[2] + side[2] * f[3] + pull


@inline
def holding_share(flow: ModelFlow, f: Four, side: Side, asked: float) -> float:
    """If none holds, the better dose. That fades with its effect, or a run would chatter."""
    off, on = pressures(flow, f, side)
    if min(off, on) <= 0 and off != on:
        return min(max(off / (off - on), 0.0), 1.0)
    weight = min(abs(off - on) / (1e-2 * min(off, on) + 1e-300), 1.0)
    return asked + weight * ((on < off) - asked)


@inline
def time_to(side: Side, k: Slope, aim: float) -> float:
    closing = side[1] * k[0] + side[2] * k[1]
    return (aim - side[0] + 1e-9) / closing if closing > 0 and side[0] <= aim else math.inf


@helper
def stiffness(flow: ModelFlow, at: Point, k: Slope) -> float:
    """The rate at which nearby paths part or meet, from differences."""
    right, above = (
        slope(flow, at.x + 1e-5, at.y, at.mode),
        slope(flow, at.x, at.y + 1e-5, at.mode),
    )
    mixing = math.sqrt(abs((right[1] - k[1]) * (above[0] - k[0])))
    rate = 1e5 * max(abs(right[0] - k[0]), abs(above[1] - k[1]), mixing)
    if at.mode in (HOLD, EASE):  # the held flow jumps where two faces meet
        return min(rate, 100 * briskness(velocities(flow, at.x, at.y)))
    return rate
