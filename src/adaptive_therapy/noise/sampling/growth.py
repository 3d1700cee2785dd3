"""The three abundances, each with its own noise. No equation here is shared with the solver.

A cell meets n others. Each GLY cell among them all adds b_a / (n + 1) to everyone's fitness. Each
VOP cell pays c, and gives b_v to be shared among the aerobic cells. The drug takes d from GLY.
Log-abundances have additive noise, for which Heun's method is of second order in expectation.
"""

# A Generator cannot be seeded inside a kernel.
# ruff: noqa: NPY002

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.sampling.dosing import Rule, treats
from adaptive_therapy.support.runtime.jit import inline, kernel

Triple = tuple[float, float, float]
"""For DEF, GLY and VOP."""

TIME, DRUGS, OUTCOME, SEED = 3, 4, 5, 6
"""The columns of a tumour, after its three log-abundances."""
GROWING, RECOVERED, FAILED, UNFINISHED = range(4)
STEPS = 8192
"""In one call of the kernel, which cannot be interrupted."""


class World(NamedTuple):
    b_a: float
    b_v: float
    c: float
    n: int
    d_max: float
    sigma: float
    y_r: float
    y_f: float
    noise: Noise
    budget: float
    horizon: float
    reach: float
    """A step seldom moves a log-ratio of the abundances further than this."""


@inline
def shares(logs: Triple) -> Triple:
    top = max(logs[0], logs[1], logs[2])
    d, g, v = math.exp(logs[0] - top), math.exp(logs[1] - top), math.exp(logs[2] - top)
    return d / (d + g + v), g / (d + g + v), v / (d + g + v)


@inline
def fitness(w: World, mix: Triple) -> Triple:
    """Untreated, and averaged over the groups that a cell may meet."""
    x_d, x_g, x_v = mix
    acid = w.b_a * w.n * x_g / (w.n + 1)
    own_share = (1 - x_g ** (w.n + 1)) / ((w.n + 1) * (x_d + x_v))  # of one over the aerobic cells
    oxygen = w.b_v * x_v / (x_d + x_v) * (1 - own_share)
    return acid + oxygen, acid + w.b_a / (w.n + 1), acid + oxygen + w.b_v * own_share - w.c


@inline
def _height(mix: Triple) -> float:
    return math.log(mix[1] / (mix[0] + mix[2]))


@inline
def _within(distance: float, speed: float, variance: float) -> float:
    """A time in which y is unlikely to move so far."""
    return min(distance / (5 * speed), distance**2 / (8 * variance))


@inline
def _clearance(
    rule: Rule, x: float, y: float, left: float, t: float, on: bool, far: float
) -> float:
    """A distance in y, at most `far`, at both ends of which the rule gives the same dose."""
    least = far / 10
    for side in (-1, 1):
        while far > least and treats(rule, x, y + side * far, left, t)[0] != on:
            far /= 2.2
    return far


@inline
def _step(w: World, rule: Rule, tumour: np.ndarray) -> float:
    """Returns the dose."""
    (s_d, s_g, s_v), logs, t = w.noise, (tumour[0], tumour[1], tumour[2]), tumour[TIME]
    mix = shares(logs)
    y, (f_d, f_g, f_v), q = _height(mix), fitness(w, mix), mix[2] / (mix[0] + mix[2])
    x, left = logs[2] - logs[0], w.budget - tumour[DRUGS] - w.sigma * t
    on, until = treats(rule, x, y, left, t)
    dose, until = w.d_max if on else 0.0, min(until, w.horizon)

    # Steps shorten near a barrier or a switch, so that neither is noticed late.
    variance = s_g**2 + (q * s_v) ** 2 + ((1 - q) * s_d) ** 2 + 1e-300
    speed = max(abs(f_g - dose - f_d), abs(f_g - dose - f_v), abs(f_v - f_d), rule.flow.drift_speed)
    least = w.reach / 100
    if w.y_f - y < y - w.y_r:  # a policy may hold a tumour this near to failure
        least = max(min(least, variance / w.d_max), least / 100)
    far = max(min(w.reach, 0.9 * (y - w.y_r), 0.9 * (w.y_f - y)), least)
    far = _clearance(rule, x, y, left, t, on, far)
    dt = min(_within(max(far, least), speed, variance), until - t)
    # The last of a budget can still buy a lucky wait, so it is not overshot.
    if rule.heeded and left > 1e-7 * w.budget + 1e-12:
        dt = min(dt, left / (3 * (dose + w.sigma)))
    root = math.sqrt(dt)
    draws = np.random.standard_normal(), np.random.standard_normal(), np.random.standard_normal()
    d = logs[0] + s_d * (root * draws[0] - s_d * dt / 2)
    g = logs[1] + s_g * (root * draws[1] - s_g * dt / 2) - dose * dt
    v = logs[2] + s_v * (root * draws[2] - s_v * dt / 2)
    e_d, e_g, e_v = fitness(w, shares((d + f_d * dt, g + f_g * dt, v + f_v * dt)))
    logs = d + (f_d + e_d) * dt / 2, g + (f_g + e_g) * dt / 2, v + (f_v + e_v) * dt / 2
    tumour[0], tumour[1], tumour[2] = logs

    end, lasted = _height(shares(logs)), dt
    for outcome, barrier, side in ((RECOVERED, w.y_r, 1.0), (FAILED, w.y_f, -1.0)):
        before, after = side * (y - barrier), side * (end - barrier)
        if _crossed(before, after, variance * dt):
            tumour[OUTCOME], lasted = outcome, dt * before / (before + abs(after))
    tumour[TIME] = until if lasted == until - t else t + lasted
    tumour[DRUGS] += dose * lasted
    if tumour[OUTCOME] == GROWING and not tumour[TIME] < w.horizon:
        tumour[OUTCOME] = UNFINISHED
    return dose


@inline
def _crossed(before: float, after: float, variance: float) -> bool:
    """Whether a Brownian bridge between these distances from a barrier touched it."""
    exponent = 2 * before * after / variance
    return after <= 0 or (exponent < 30 and np.random.random() < math.exp(-exponent))


@kernel
def grow(w: World, rule: Rule, tumours: np.ndarray, log: np.ndarray) -> bool:
    """Carry one tumour after another to its end. Returns whether `STEPS` were enough for all.

    Numba keeps a random generator for each thread, so the same thread must carry on if not.
    If there is a log, each step fills a row of it with (tumour, time, x_d, x_g, x_v, dose).
    """
    used = 0
    for k in range(len(tumours)):
        tumour = tumours[k]
        while tumour[OUTCOME] == GROWING:
            if used == STEPS:
                return False
            t, logs = tumour[TIME], (tumour[0], tumour[1], tumour[2])
            if t == 0:
                np.random.seed(int(tumour[SEED]))
            dose = _step(w, rule, tumour)
            if len(log):
                log[used, 2], log[used, 3], log[used, 4] = shares(logs)
                log[used, 0], log[used, 1], log[used, 5] = k, t, dose
            used += 1
    return True
