"""Simulate the random growth of the three cell types, from the payoffs of the game.

This is a check on the solver, and so shares no equation with it. Each abundance z follows
dz = z (fitness dt + s dW), so by Ito's formula

    d log z = (fitness - s^2 / 2) dt + s dW.

That noise is additive, for which the stochastic Heun method is of weak order two; see Kloeden and
Platen, Numerical Solution of Stochastic Differential Equations (1992). The dose is fixed during a
step, and a Brownian bridge tests whether a barrier was crossed within it.

Fitness comes from a cell's meeting n others. Each GLY cell among them all adds b_a / (n + 1) to
everyone's fitness. Each VOP cell pays c, and gives b_v to be shared among the aerobic cells, which
are DEF and VOP. The drug takes d from GLY.
"""

# A Generator cannot be seeded inside a kernel.
# ruff: noqa: NPY002

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.sampling.dosing import DosingRule, decide
from adaptive_therapy.support.runtime.jit import inline, kernel

Triple = tuple[float, float, float]
"""A number for each of DEF, GLY and VOP."""

TUMOUR_COLUMNS = 7
LOG_D, LOG_G, LOG_V, TIME, DRUGS, OUTCOME, SEED = range(TUMOUR_COLUMNS)
"""A tumour is a row of these. The first three are the logarithms of its abundances."""
LOG_ABUNDANCES = slice(LOG_D, LOG_V + 1)
GROWING, RECOVERED, FAILED, UNFINISHED = range(4)
"""The values of OUTCOME. An unfinished tumour has reached the horizon."""
TRACE_COLUMNS = 6
TRACE_TUMOUR, TRACE_TIME, TRACE_X_D, TRACE_X_G, TRACE_X_V, TRACE_DOSE = range(TRACE_COLUMNS)
"""A trace has a row of these for the start of each step."""
STEPS = 8192
"""The most in one call of the kernel. It cannot be interrupted, so it must return often."""

# A step's length follows from its *reach*: a distance that the log-ratios of the abundances are
# unlikely to move in it. Shorter steps notice a barrier or a switch sooner, and take longer.
LONGEST_REACH = 0.4
"""The reach far from any barrier or switch."""
SHORTEST_REACH = LONGEST_REACH / 100
"""A floor, without which a tumour would never arrive at a barrier."""
SHORTEST_HOLDING_REACH = SHORTEST_REACH / 100
"""A lower floor for the thin layer in which a policy may hold a tumour just short of failure."""
BARRIER_FRACTION = 0.9
"""The reach is at most this fraction of the distance to a barrier."""
SWITCH_DIVISOR, MOST_SWITCH_DIVISOR = 2.2, 10
"""While a switch is within reach, the reach is divided by the first, until it has fallen by the
second. So three divisions at most are made."""
DRIFTS_IN_REACH, VARIANCES_IN_REACH = 5, 8
"""In a step the drift covers at most a fifth of the reach, and the variance is at most an eighth of
its square. The reach is then nearly three standard deviations."""
STEPS_IN_BUDGET = 3
"""A step spends at most a third of the budget that is left."""
SPENT_FRACTION, SPENT_BUDGET = 1e-7, 1e-12
"""Such steps never use it all, so it counts as spent below this fraction plus this amount."""
NEGLIGIBLE_EXPONENT = 30
"""No random number is drawn for a crossing whose probability is under exp(-30), or about 1e-13."""


class Parameters(NamedTuple):
    """The fields of a `Problem` in the form that kernels take, with those of the simulation."""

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


@inline
def _fractions(logs: Triple) -> Triple:
    """(x_D, x_G, x_V), from the logarithms of the abundances."""
    largest = max(logs[LOG_D], logs[LOG_G], logs[LOG_V])  # taken off so that exp cannot overflow
    d = math.exp(logs[LOG_D] - largest)
    g = math.exp(logs[LOG_G] - largest)
    v = math.exp(logs[LOG_V] - largest)
    return d / (d + g + v), g / (d + g + v), v / (d + g + v)


@inline
def _fitness(params: Parameters, fractions: Triple) -> Triple:
    """Each type's fitness without the drug, averaged over the groups that a cell may meet."""
    x_d, x_g, x_v = fractions
    acid = params.b_a * params.n * x_g / (params.n + 1)
    # What an aerobic cell gets of a benefit: the mean of 1 / (aerobic cells in its group).
    own_part = (1 - x_g ** (params.n + 1)) / ((params.n + 1) * (x_d + x_v))
    oxygen = params.b_v * x_v / (x_d + x_v) * (1 - own_part)
    f_d = acid + oxygen
    f_g = acid + params.b_a / (params.n + 1)
    f_v = acid + oxygen + params.b_v * own_part - params.c
    return f_d, f_g, f_v


@inline
def _y_of(fractions: Triple) -> float:
    x_d, x_g, x_v = fractions
    return math.log(x_g / (x_d + x_v))


@inline
def _shortest_reach(params: Parameters, y: float, variance: float) -> float:
    """The floor on the reach. Towards failure it falls to the thickness of the boundary layer."""
    if params.y_f - y < y - params.y_r:
        return max(min(SHORTEST_REACH, variance / params.d_max), SHORTEST_HOLDING_REACH)
    return SHORTEST_REACH


@inline
def _short_of_switch(
    rule: DosingRule, x: float, y: float, budget_left: float, t: float, drug_on: bool, reach: float
) -> float:
    """Shorten a reach until the rule gives the present dose that far above and below y."""
    shortest = reach / MOST_SWITCH_DIVISOR
    for side in (-1, 1):
        while reach > shortest:
            if decide(rule, x, y + side * reach, budget_left, t).drug_on == drug_on:
                break
            reach /= SWITCH_DIVISOR
    return reach


@inline
def _time_within(reach: float, speed: float, variance: float) -> float:
    """A time in which neither the drift nor the noise is likely to move the tumour so far."""
    return min(reach / (DRIFTS_IN_REACH * speed), reach**2 / (VARIANCES_IN_REACH * variance))


@inline
def _heun_step(params: Parameters, logs: Triple, fitness: Triple, dose: float, dt: float) -> Triple:
    """The logarithms of the abundances after the time dt. `fitness` is that at the start."""
    s_d, s_g, s_v = params.noise
    f_d, f_g, f_v = fitness
    root_dt = math.sqrt(dt)
    normal_d = np.random.standard_normal()
    normal_g = np.random.standard_normal()
    normal_v = np.random.standard_normal()
    # The terms that do not depend on the state are exact.
    d = logs[LOG_D] + s_d * (root_dt * normal_d - s_d * dt / 2)
    g = logs[LOG_G] + s_g * (root_dt * normal_g - s_g * dt / 2) - dose * dt
    v = logs[LOG_V] + s_v * (root_dt * normal_v - s_v * dt / 2)
    # Fitness is averaged over the start and the end that Euler's method predicts.
    end_d, end_g, end_v = _fitness(params, _fractions((d + f_d * dt, g + f_g * dt, v + f_v * dt)))
    return d + (f_d + end_d) * dt / 2, g + (f_g + end_g) * dt / 2, v + (f_v + end_v) * dt / 2


@inline
def _crossed(before: float, after: float, variance: float) -> bool:
    """Draw whether a step touched a barrier, given its distances from it at the start and end.

    A Brownian bridge does so with the probability exp(-2 before after / variance).
    """
    exponent = 2 * before * after / variance
    if after <= 0:
        return True
    return exponent < NEGLIGIBLE_EXPONENT and np.random.random() < math.exp(-exponent)


@inline
def _stop_at_barrier(
    params: Parameters, tumour: np.ndarray, y: float, end_y: float, variance: float, dt: float
) -> float:
    """Set the tumour's outcome if its step met a barrier, and return how long the step lasted."""
    duration = dt
    for outcome, barrier, inwards in ((RECOVERED, params.y_r, 1.0), (FAILED, params.y_f, -1.0)):
        before, after = inwards * (y - barrier), inwards * (end_y - barrier)
        if _crossed(before, after, variance * dt):
            tumour[OUTCOME] = outcome
            duration = dt * before / (before + abs(after))
    return duration


@inline
def _step(params: Parameters, rule: DosingRule, tumour: np.ndarray) -> float:
    """Advance a tumour by one step, in place, and return the dose that it was given."""
    t = tumour[TIME]
    logs = tumour[LOG_D], tumour[LOG_G], tumour[LOG_V]
    fractions = _fractions(logs)
    x_d, _, x_v = fractions
    y = _y_of(fractions)
    fitness = _fitness(params, fractions)
    q = x_v / (x_d + x_v)
    x = logs[LOG_V] - logs[LOG_D]

    budget_left = params.budget - tumour[DRUGS] - params.sigma * t
    drug_on, next_switching_time = decide(rule, x, y, budget_left, t)
    dose = params.d_max if drug_on else 0.0
    latest_end = min(next_switching_time, params.horizon)

    # The variance of y per unit of time, and the fastest drift of any log-ratio.
    s_d, s_g, s_v = params.noise
    f_d, f_g, f_v = fitness
    variance = s_g**2 + (q * s_v) ** 2 + ((1 - q) * s_d) ** 2 + 1e-300
    speed = max(abs(f_g - dose - f_d), abs(f_g - dose - f_v), abs(f_v - f_d), rule.flow.drift_speed)

    # Steps shorten near a barrier or a switch, so that neither is noticed late.
    shortest = _shortest_reach(params, y, variance)
    reach = min(
        LONGEST_REACH, BARRIER_FRACTION * (y - params.y_r), BARRIER_FRACTION * (params.y_f - y)
    )
    reach = _short_of_switch(rule, x, y, budget_left, t, drug_on, max(reach, shortest))
    dt = min(_time_within(max(reach, shortest), speed, variance), latest_end - t)
    # The last of a budget can still buy a lucky wait, so it is not overshot.
    if rule.uses_budget and budget_left > SPENT_FRACTION * params.budget + SPENT_BUDGET:
        dt = min(dt, budget_left / (STEPS_IN_BUDGET * (dose + params.sigma)))

    logs = _heun_step(params, logs, fitness, dose, dt)
    tumour[LOG_D], tumour[LOG_G], tumour[LOG_V] = logs
    duration = _stop_at_barrier(params, tumour, y, _y_of(_fractions(logs)), variance, dt)
    # Rounding must not leave the time just short of a switch or of the horizon.
    tumour[TIME] = latest_end if duration == latest_end - t else t + duration
    tumour[DRUGS] += dose * duration
    if tumour[OUTCOME] == GROWING and not tumour[TIME] < params.horizon:
        tumour[OUTCOME] = UNFINISHED
    return dose


@kernel
def grow(params: Parameters, rule: DosingRule, tumours: np.ndarray, trace: np.ndarray) -> bool:
    """Simulate one tumour after another to its end, and say whether STEPS were enough for all.

    If not, call it again from the same thread, since numba keeps a random generator for each.
    `trace` has either no rows, or STEPS of them to be filled in.
    """
    steps = 0
    for k in range(len(tumours)):
        tumour = tumours[k]
        while tumour[OUTCOME] == GROWING:
            if steps == STEPS:
                return False
            t = tumour[TIME]
            logs = tumour[LOG_D], tumour[LOG_G], tumour[LOG_V]
            if t == 0:
                np.random.seed(int(tumour[SEED]))
            dose = _step(params, rule, tumour)
            if len(trace):
                row = trace[steps]
                row[TRACE_TUMOUR] = k
                row[TRACE_TIME] = t
                row[TRACE_X_D], row[TRACE_X_G], row[TRACE_X_V] = _fractions(logs)
                row[TRACE_DOSE] = dose
            steps += 1
    return True
