"""Compiled loops that carry a tumour through a timetable, or along a feedback policy.

A timetable is a sorted array of times. The drug starts off, and each time toggles it.
"""

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import Flow, Point
from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.control.region_lookup import contains
from adaptive_therapy.support.runtime.jit import inline, kernel


@inline
def note(log: np.ndarray, count: int, at: Point) -> int:
    if count < len(log):
        log[count, 0], log[count, 1], log[count, 2] = at.t, at.x, at.y
        log[count, 3], log[count, 4] = at.drugs, at.mode
    return count + 1


@kernel
def run_open_loop(
    flow: Flow, at: Point, times: np.ndarray, horizon: float, log: np.ndarray, dense: bool
) -> tuple[Point, int]:
    """Run a timetable. Log every step if `dense`, or else the start of each arc.

    Returns the last point, and the number of log rows that were needed.
    """
    count = steps = 0
    for arc in range(len(times) + 1):
        until = min(times[arc], horizon) if arc < len(times) else horizon
        at = motion.with_mode(flow, at, arc % 2)  # OFF and ON in turn
        count = note(log, count, at)
        while at.t < until and at.mode < motion.RECOVERED:
            at, steps = motion.advance_within_limit(flow, at, until, steps)
            if dense:
                count = note(log, count, at)
        if at.mode >= motion.RECOVERED or at.t >= horizon:
            break
    return at, count


@kernel
def run_closed_loop(
    flow: Flow, at: Point, region: DrugRegion, horizon: float, pause: bool, times: np.ndarray
) -> tuple[Point, int]:
    """Follow a policy and write down its timetable. Returns the last point and the switch count.

    A switch is kept for at least one step, which carries a run past the ragged edge of a zone.
    With `pause`, the drug is withheld until the tumour has once been outside the zone.
    """
    on, count, fresh, steps = False, 0, False, 0
    at = motion.with_mode(flow, at, motion.OFF)
    while at.t < horizon and at.mode < motion.RECOVERED and count < len(times):
        wanted = contains(region, at.x, at.y)
        pause &= wanted
        if wanted != on and not pause:
            on, fresh = wanted, True
            times[count], count = at.t, count + 1
            at = motion.with_mode(flow, at, int(on))
        end, steps = motion.advance_within_limit(flow, at, horizon, steps)
        if not fresh and contains(region, end.x, end.y) != wanted:
            before = at.t
            for _ in range(12):
                trial = motion.advance(flow, at, (before + end.t) / 2)
                before, end = (
                    (trial.t, end)
                    if contains(region, trial.x, trial.y) == wanted
                    else (before, trial)
                )
        at, fresh = end, False
    return at, count
