"""The best time at which to end a run, for the objective "cost".

A run may end at any time within the horizon at which the condition of recovery holds, if there is
one. Its cost is then the running cost so far plus the final cost. The integrator keeps the least of
those as it goes, so that one run under a schedule gives that schedule's best end.
"""

import math

import numpy as np

from adaptive_therapy.models.simulation.ode import (
    AFTER,
    BEFORE,
    BEST_END,
    BEST_VALUE,
    END,
    END_SLOPE,
    ENDING,
    SLOPE,
    TIME,
    Ode,
)
from adaptive_therapy.support.runtime.addresses import call_with
from adaptive_therapy.support.runtime.jit import helper, inline

AT_GOAL = 1e-9
"""A run that ends this distance short of recovery has met it. A best end often lies on the very
edge of that set, and ten times the integrator's tolerance keeps rounding from deciding."""
IN_TIME = 1 - 1e-9
"""For the same reason, a run that fails after this fraction of the earliest end has reached it."""


@inline
def shortfall(ode: Ode, faces: np.ndarray) -> float:
    """The distance from recovery: negative within it, and minus infinity if there is none."""
    furthest = -math.inf
    for face in range(ode.failures, ode.failures + ode.recoveries):
        furthest = max(furthest, -faces[face])
    return furthest


@inline
def next_deadline(ode: Ode, time: float) -> float:
    """A time that no step may pass, so that the horizon's ends are ends of steps."""
    return ode.earliest_end if time < ode.earliest_end else ode.latest_end


@helper
def offer_ends(ode: Ode, point: np.ndarray, time: float) -> None:
    """Consider ending within the step from `point` to the row END, which is at `time`.

    The candidates are its two ends, and any minimum between them. That lies about where the rate of
    the cost passes zero, and its value is read off Hermite's cubic. The caller sees to it that
    `time` is not before the earliest end.
    """
    out = ode.work[ENDING]
    may_end_last = shortfall(ode, ode.work[AFTER]) <= AT_GOAL
    may_end_first = point[TIME] >= ode.earliest_end and shortfall(ode, ode.work[BEFORE]) <= AT_GOAL
    call_with(ode.ending, ode.work[END], ode.work[END_SLOPE], ode.constants, out)
    last, last_rate = out[0], out[1]
    if may_end_first:
        call_with(ode.ending, point, ode.work[SLOPE], ode.constants, out)
        first, first_rate, h = out[0], out[1], time - point[TIME]
        _offer(point, first, point[TIME])
        if may_end_last and first_rate < 0 < last_rate:
            s, rise = first_rate / (first_rate - last_rate), last - first
            bend = (1 - s) * (h * first_rate - rise) - s * (h * last_rate - rise)
            _offer(point, first + s * rise + s * (1 - s) * bend, point[TIME] + s * h)
    if may_end_last:
        _offer(point, last, time)


@inline
def _offer(point: np.ndarray, value: float, time: float) -> None:
    if value < point[BEST_VALUE]:
        point[BEST_VALUE], point[BEST_END] = value, time
