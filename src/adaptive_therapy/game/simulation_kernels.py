"""The kernels that simulate the game, under a schedule or under a feedback policy.

Both repeat the Runge-Kutta step of `control.motion`. They take or give a schedule as its
*switching times*: a sorted array, where the drug starts off and each time toggles it.
"""

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import Flow, Point
from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.control.region_lookup import contains
from adaptive_therapy.support.runtime.jit import inline, kernel

SWITCH_BISECTIONS = 12
"""These locate the edge of the drug-on region to 1/4096 of a step. The region comes from a grid,
so it is not worth the precision with which a barrier is located."""


@inline
def _append(log: np.ndarray, count: int, at: Point) -> int:
    """Add a point to a log of `count` rows if there is room, and count it even if there is not."""
    if count < len(log):
        motion.write_point(log[count], at)
    return count + 1


@kernel
def run_open_loop(
    flow: Flow, at: Point, times: np.ndarray, horizon: float, log: np.ndarray, every_step: bool
) -> tuple[Point, int]:
    """Simulate the schedule with the given switching times, from `at` to a barrier or the horizon.

    The start of each arc is written to `log`, and with `every_step` so is the end of each step.
    Returns the last point and the number of rows that were needed, which may exceed `len(log)`.
    """
    count = steps = 0
    for arc in range(len(times) + 1):
        until = min(times[arc], horizon) if arc < len(times) else horizon
        at = motion.with_mode(flow, at, arc % 2)  # OFF and ON in turn
        count = _append(log, count, at)
        while at.t < until and at.mode < motion.RECOVERED:
            at, steps = motion.advance_within_limit(flow, at, until, steps)
            if every_step:
                count = _append(log, count, at)
        if at.mode >= motion.RECOVERED or at.t >= horizon:
            break
    return at, count


@kernel
def run_closed_loop(
    flow: Flow, at: Point, region: DrugRegion, horizon: float, withhold: bool, times: np.ndarray
) -> tuple[Point, int]:
    """Simulate the policy that gives MTD inside `region`, and write its switches to `times`.

    Each switch is kept for at least one step, which carries a run past the ragged edge of a region
    that comes from a grid. With `withhold`, no drug is asked for until the tumour has once been
    outside the region. Returns the last point and the number of switches.
    """
    drug_on = False
    count = steps = 0
    at = motion.with_mode(flow, at, motion.OFF)
    while at.t < horizon and at.mode < motion.RECOVERED and count < len(times):
        inside = contains(region, at.x, at.y)
        if not inside:
            withhold = False
        switches = inside != drug_on and not withhold
        if switches:
            drug_on = inside
            times[count] = at.t
            count += 1
            at = motion.with_mode(flow, at, int(drug_on))
        end, steps = motion.advance_within_limit(flow, at, horizon, steps)
        if not switches and contains(region, end.x, end.y) != inside:
            end = _just_across_edge(flow, region, at, end, inside)
        at = end
    return at, count


@inline
def _just_across_edge(flow: Flow, region: DrugRegion, at: Point, end: Point, inside: bool) -> Point:
    """Shorten a step that crosses the edge of a region. `inside` is the side on which it starts."""
    before = at.t
    for _ in range(SWITCH_BISECTIONS):
        trial = motion.advance(flow, at, (before + end.t) / 2)
        if contains(region, trial.x, trial.y) == inside:
            before = trial.t
        else:
            end = trial
    return end
