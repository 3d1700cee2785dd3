"""The exact dynamics in logit coordinates, one step at a time, with events located.

A tumour on its way to failure can be saved up to a last moment, when it meets the *ceiling*:
the failure barrier where the drug can hold it there (B <= d_max), and before that the MTD
trajectory that just grazes the barrier. A guarded step that meets the ceiling follows it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from adaptive_therapy.models.game import equations, landmarks
from adaptive_therapy.models.game.problem import ON_BARRIER, Problem
from adaptive_therapy.runtime.jit import helper, inline

OFF, ON, HOLD, BRAKE, RECOVERED, FAILED = range(6)
"""Modes: no drug; MTD; the dose B(q) that holds x_G still; MTD forced by the ceiling; two ends."""

CLEARANCE = 1e-7
"""The ceiling lies this far below the failure barrier, well above the integration error."""


class Dynamics(NamedTuple):
    """A problem in the form that kernels take."""

    b_a: float
    b_v: float
    c: float
    n: int
    d_max: float
    sigma: float
    y_r: float
    y_f: float
    y_turn: float
    ceiling: float
    """H under MTD along the part of the ceiling that is below the barrier."""
    pace: float
    """About the angular speed of the cycle: it bounds the step where the flow itself is slow."""
    stride: float = 0.04
    """The distance in (x, y) that one step may cover."""
    stretch: float = 0.3
    """Steps lengthen by this share per unit of |x| or |y|, because A and B level off there."""
    guarded: bool = True

    @staticmethod
    @lru_cache(maxsize=256)
    def of(problem: Problem) -> "Dynamics":
        p = problem
        corner = landmarks.turning_x(p, p.d_max), p.y_f - CLEARANCE
        ceiling = float(equations.conserved(p, *corner, p.d_max)) if p.b_v > p.c else math.inf
        pace = max(math.sqrt(p.b_v * abs(p.b_v - p.c)) / 4, 1e-3)
        rates = (p.b_a, p.b_v, p.c, p.n, p.d_max, p.sigma)
        return Dynamics(*rates, p.y_r, p.y_f, landmarks.turning_y(p), ceiling, pace)


class Point(NamedTuple):
    """Where a run has got to, and what it is doing."""

    t: float
    x: float
    y: float
    drugs: float
    mode: int


@inline
def slope(model: Dynamics, x: float, y: float, mode: int) -> tuple[float, float, float]:
    """(x', y', dose)."""
    dx, growth = equations.logit_velocity(model, x, y, 0.0)
    dose = 0.0 if mode == OFF else growth if mode == HOLD else model.d_max
    return dx, growth - dose, dose


@helper
def runge_kutta(model: Dynamics, at: Point, k: tuple[float, float, float], h: float) -> Point:
    """The classical fourth-order step from `at`, where the slope is k."""
    b = slope(model, at.x + h / 2 * k[0], at.y + h / 2 * k[1], at.mode)
    c = slope(model, at.x + h / 2 * b[0], at.y + h / 2 * b[1], at.mode)
    d = slope(model, at.x + h * c[0], at.y + h * c[1], at.mode)
    x = at.x + h / 6 * (k[0] + 2 * (b[0] + c[0]) + d[0])
    y = at.y + h / 6 * (k[1] + 2 * (b[1] + c[1]) + d[1])
    drugs = at.drugs + h / 6 * (k[2] + 2 * (b[2] + c[2]) + d[2])
    return Point(at.t + h, x, y, drugs, mode_at(model, x, y, at.mode))


@inline
def mode_at(model: Dynamics, x: float, y: float, mode: int) -> int:
    """The mode that follows `mode` at (x, y)."""
    if y < model.y_r - ON_BARRIER:
        return RECOVERED
    if y > model.y_f + ON_BARRIER:
        return FAILED
    if mode == ON or (mode == OFF and not model.guarded):
        return mode
    growth = equations.gly_advantage(model, equations.expit(x))
    if growth <= 0:
        return OFF
    free = mode == OFF and y < model.y_f - CLEARANCE
    if growth <= model.d_max:
        return OFF if free else HOLD
    if (
        free
        and not equations.conserved(model, x, max(y, model.y_turn), model.d_max) >= model.ceiling
    ):
        return OFF
    return BRAKE


@helper
def switched(model: Dynamics, at: Point, mode: int) -> Point:
    """`at`, after asking for `mode`."""
    return Point(at.t, at.x, at.y, at.drugs, mode_at(model, at.x, at.y, mode))


@helper
def advance(model: Dynamics, at: Point, until: float) -> Point:
    """One step, which ends early at the time `until` or where the mode changes."""
    k = slope(model, at.x, at.y, at.mode)
    far_x, far_y = 1 + model.stretch * min(abs(at.x), 30.0), 1 + model.stretch * abs(at.y)
    speed = max(abs(k[0]) / far_x, abs(k[1]) / far_y, model.pace / max(far_x, far_y))
    h = min(until - at.t, model.stride / speed)
    end = runge_kutta(model, at, k, h)
    if min(at.y - model.y_r, model.y_f - at.y) < abs(k[1]) * h:
        # A path can cross a barrier and come back within one step, so stop where y turns.
        share = k[1] / (k[1] - slope(model, end.x, end.y, at.mode)[1])
        if 1e-6 < share < 1:
            h *= share
            end = runge_kutta(model, at, k, h)
    if end.mode != at.mode:
        before = 0.0
        for _ in range(48):
            trial = runge_kutta(model, at, k, (before + h) / 2)
            if trial.mode == at.mode:
                before = (before + h) / 2
            else:
                h, end = (before + h) / 2, trial
    return Point(until, end.x, end.y, end.drugs, end.mode) if h == until - at.t else end
