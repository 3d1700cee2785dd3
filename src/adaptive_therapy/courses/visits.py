"""The best schedule when the dose may change only at visits: a beam search over real schedules.

At each visit every kept run goes on both with and without the drug. A run's promise is read from
the solution without visits. Runs near the most promising are kept close together and poor ones far
apart, since a run that must soon overshoot can look best and a poor one may outlast it.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.courses import kernels
from adaptive_therapy.courses.running import MOST_VISITS
from adaptive_therapy.errors import InputError
from adaptive_therapy.models import motion
from adaptive_therapy.models.custom.system import CustomSystem
from adaptive_therapy.models.motion import Point
from adaptive_therapy.runtime.progress import progress
from adaptive_therapy.solvers.box.grid import BoxGrid

NARROWEST, WIDEST, WORK = 32, 2000, 1_000_000
"""The runs that are kept; and for the second pass, the steps that it may take in all."""
ENOUGH_VISITS = 3000
SCALES = 2.0 ** np.arange(-10, 2, 1.5)
"""Sides of the squares in (x, y) of which a run may be the best."""


class Searched(NamedTuple):
    value: float
    times: np.ndarray
    until: float
    """The visit by which the run has ended, or up to which it was searched."""
    cut_short: bool
    """Whether runs that might have done better were still going at the horizon."""


def best_timetable(system: CustomSystem, start: Point, relaxed: BoxGrid) -> Searched:
    interval, value = system.model.interval or 0.0, float(relaxed.sample(start.x, start.y))
    lasts = 0.0 if not system.survival or relaxed.never_fails(np.array(value)) else -1.1 * value
    if (expected := max(lasts, 20 / system.flow.pace) / interval) > MOST_VISITS:
        raise InputError(
            f"interval {interval:g} means about {expected:.2g} visits, and the limit is "
            f"{MOST_VISITS:,}: without an interval the dose may change at any time"
        )
    # The search ends after ENOUGH_VISITS or, if they are far apart, at the time `patience`, when a
    # run without visits is given up too. It always allows five times the expected length.
    horizon = max(min(ENOUGH_VISITS * interval, system.patience), 5 * expected * interval)
    first = _beam(system, start, relaxed, NARROWEST, horizon)
    if first.until >= horizon:
        return first
    steps = first.until * (1 / interval + 2 * system.flow.pace / system.flow.stride)
    width = int(min(max(WORK / (steps + 1), 2 * NARROWEST), WIDEST))
    return min(first, _beam(system, start, relaxed, width, horizon), key=lambda found: found.value)


def _beam(
    system: CustomSystem, start: Point, relaxed: BoxGrid, width: int, horizon: float
) -> Searched:
    interval, flow = system.model.interval or 0.0, system.flow
    rows, history = np.array([start], float), []
    best, last, most, cut_short = math.inf, (0, 0, 0.0), math.ceil(horizon / interval), False
    with progress("searching visits") as report:
        for visit in range(most):
            children, until = np.empty((2 * len(rows), 5)), min((visit + 1) * interval, horizon)
            kernels.branch(flow, rows, until, children)
            t, x, y, drugs, mode = children.T
            cured, alive = mode == motion.RECOVERED, mode < motion.RECOVERED
            if system.survival:  # of runs that are as good, the one with less drug
                spent = -np.where(cured, 1e300, t) + 1e-9 * drugs / flow.d_max
            else:
                spent = drugs + flow.sigma * t
            ended = np.where(
                ~alive | (visit == most - 1) if system.survival else cured, spent, np.inf
            )
            if ended.min() < best:
                best, last = ended.min(), (visit, int(ended.argmin()), until)
            elif best == math.inf:
                last = visit, int(t.argmax()), until
            if not len(kept := np.flatnonzero(alive)) or best < -1e299:
                break
            promise = spent[kept] + relaxed.estimate(x[kept], y[kept])
            if not system.survival:
                hopeful = ~(np.fmax(promise * 0.9, spent[kept]) > best)
                kept, promise = kept[hopeful], promise[hopeful]
                if not len(kept):
                    break
            kept = kept[_spread(x[kept], y[kept], promise / system.unit, width)]
            history.append(kept.astype(np.int32))
            rows = children[kept]
            report(f"visit {visit}")
        else:
            cut_short = not system.survival  # a run that lasts says so itself, by its certainty
    visit, child, time = last
    doses = [child % 2]
    for kept in reversed(history[:visit]):
        child = kept[child // 2]
        doses.append(child % 2)
    return Searched(best, interval * np.flatnonzero(np.diff([0, *doses[::-1]])), time, cut_short)


def _spread(x: np.ndarray, y: np.ndarray, promise: np.ndarray, width: int) -> np.ndarray:
    """Those with the largest square of their own, for how far they are behind the best."""
    if len(x) <= width:
        return np.arange(len(x))
    promise = np.nan_to_num(promise, nan=1e9)
    order = np.argsort(promise, kind="stable")
    x, y, behind = x[order], y[order], promise[order] - promise[order[0]]
    side, left = np.full(len(x), SCALES[0] / 100), np.arange(len(x))
    for scale in SCALES:
        squares = np.floor(x[left] / scale) * 2.0**26 + np.floor(y[left] / scale)
        left = left[np.sort(np.unique(squares, return_index=True)[1])]
        side[left] = scale
    return order[np.argsort(-side / (behind + 0.01), kind="stable")[:width]]
