"""The game's flow and barriers in logit coordinates, for kernels: a `motion.Flow`.

A tumour on its way to failure can be saved up to a last moment, when it meets the *ceiling*:
the failure barrier where the drug can hold it there (B <= d_max), and before that the MTD
trajectory that just grazes the barrier. A guarded step that meets the ceiling follows it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from adaptive_therapy.control.motion import (
    BRAKE,
    FAILED,
    HOLD,
    OFF,
    ON,
    RECOVERED,
    Point,
    Slope,
    slope,
)
from adaptive_therapy.game import equations, landmarks
from adaptive_therapy.game.problem import ON_BARRIER, Problem
from adaptive_therapy.support.runtime.jit import inline

for _equation in equations.COMPILED:
    inline(_equation)

CLEARANCE = 1e-7
"""The ceiling lies this far below the failure barrier, well above the integration error."""


class GameFlow(NamedTuple):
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
    drift_speed: float
    stride: float = 0.04
    stretch: float = 0.3
    """Steps lengthen by this share per unit of |x| or |y|, because A and B level off there."""
    guarded: bool = True

    @staticmethod
    @lru_cache(maxsize=256)
    def of(problem: Problem) -> "GameFlow":
        p = problem
        corner = landmarks.turning_x(p, p.d_max), p.y_f - CLEARANCE
        ceiling = float(equations.conserved(p, *corner, p.d_max)) if p.b_v > p.c else math.inf
        drift_speed = max(math.sqrt(p.b_v * abs(p.b_v - p.c)) / 4, 1e-3)
        rates = (p.b_a, p.b_v, p.c, p.n, p.d_max, p.sigma)
        return GameFlow(*rates, p.y_r, p.y_f, landmarks.turning_y(p), ceiling, drift_speed)

    @property
    def drug_speed(self) -> float:
        return self.d_max

    def slope(self, x: float, y: float, mode: int) -> Slope:
        dx, growth = equations.logit_velocity(self, x, y, 0.0)
        dose = 0.0 if mode == OFF else growth if mode == HOLD else self.d_max
        return dx, growth - dose, dose

    def mode_at(self, x: float, y: float, mode: int) -> int:
        if y < self.y_r - ON_BARRIER:
            return RECOVERED
        if y > self.y_f + ON_BARRIER:
            return FAILED
        if mode == ON or (mode == OFF and not self.guarded):
            return mode
        growth = equations.gly_advantage(self, equations.expit(x))
        if growth <= 0:
            return OFF
        free = mode == OFF and y < self.y_f - CLEARANCE
        if growth <= self.d_max:
            return OFF if free else HOLD
        if (
            free
            and not equations.conserved(self, x, max(y, self.y_turn), self.d_max) >= self.ceiling
        ):
            return OFF
        return BRAKE

    def step(self, at: Point, k: Slope) -> float:
        far_x, far_y = 1 + self.stretch * min(abs(at.x), 30.0), 1 + self.stretch * abs(at.y)
        speed = max(abs(k[0]) / far_x, abs(k[1]) / far_y, self.drift_speed / max(far_x, far_y))
        return self.stride / speed

    def turn(self, at: Point, k: Slope, end: Point, h: float) -> float:
        if min(at.y - self.y_r, self.y_f - at.y) < abs(k[1]) * h:
            return k[1] / (k[1] - slope(self, end.x, end.y, at.mode)[1])
        return 1.0
