"""Compiled loops that carry a user's model along a course, a policy, a rule or a tree of visits."""

import math

import numpy as np

from adaptive_therapy.models import motion
from adaptive_therapy.models.custom.flow import (
    Motion,
    briskness,
    face,
    nearest_failure,
    velocities,
    with_share,
)
from adaptive_therapy.models.motion import EASE, HOLD, OFF, ON, RECOVERED, Point, Slope
from adaptive_therapy.policy.feedback import Zone
from adaptive_therapy.runtime.jit import helper, inline, kernel
from adaptive_therapy.trajectories.kernels import covers, note

MOST_STEPS = 500_000


@kernel
def margins(
    model: Motion, at: Point, ends: np.ndarray, past: np.ndarray, into: np.ndarray
) -> Point:
    """Run a course to its last time, whatever limits it crosses, and measure it against them.

    `past[arc, face]` gets how far past failure the arc ends, and peaks on the way. `into[face]`
    gets how far into recovery the run ends. Each varies continuously with the course.
    """
    steps = 0
    for arc in range(len(ends)):
        flow, mode = motion.ask(model, arc)
        at = motion.switched(flow, at, mode)
        _note_end(flow, at, -1.0, past[arc])
        while at.t < ends[arc] and at.mode < RECOVERED and steps < MOST_STEPS:
            before, at = at, motion.advance(flow, at, ends[arc])
            steps += motion.work(before, at)
            for k in range(len(model.failure)):
                past[arc, k, 1] = max(past[arc, k, 1], _peak(flow, model.failure[k], before, at))
        _note_end(flow, at, 1.0, past[arc])
    for k in range(len(model.recovery)):
        into[k] = face(model, model.recovery[k], at.x, at.y)[0]
    return at


@helper
def _rising(model: Motion, address: int, at: Point, mode: int) -> tuple[float, float]:
    """The distance past a face, and its rate."""
    side, k = face(model, address, at.x, at.y), motion.slope(model, at.x, at.y, mode)
    return side[0], side[1] * k[0] + side[2] * k[1]


@helper
def _note_end(model: Motion, at: Point, way: float, past: np.ndarray) -> None:
    """A peak just outside an arc stands in for one inside, so that it can move across the end."""
    speed = briskness(velocities(model, at.x, at.y)) + 1e-300
    for k in range(len(model.failure)):
        past[k, 0], rate = _rising(model, model.failure[k], at, at.mode)
        if way * rate > 0:
            past[k, 1] = max(past[k, 1], past[k, 0] - (rate / speed) ** 2)


@helper
def _peak(model: Motion, address: int, at: Point, end: Point) -> float:
    """The furthest past a face inside one step, if the path turns back there."""
    distance, falling = _rising(model, address, end, at.mode)
    if not falling < 0 or (at.mode in (HOLD, EASE) and distance < -model.clearance / 2):
        return -math.inf
    rising = _rising(model, address, at, at.mode)[1]
    if not rising > 0:
        return -math.inf
    k, low, high = motion.slope(model, at.x, at.y, at.mode), 0.0, end.t - at.t
    for _ in range(3):
        h = (low * falling - high * rising) / (falling - rising)
        distance, rate = _rising(model, address, motion.runge_kutta(model, at, k, h), at.mode)
        if rate > 0:
            low, rising = h, rate
        else:
            high, falling = h, rate
    return distance


@inline
def _leads_on(zone: Zone, at: Point, off: Slope, on: Slope, share: float, h: float) -> bool:
    x = at.x + h * (off[0] + share * (on[0] - off[0]))
    y = at.y + h * (off[1] + share * (on[1] - off[1]))
    return covers(zone, x, y)


@helper
def _choice(model: Motion, at: Point, zone: Zone, share: float) -> tuple[float, float]:
    """The share for the next step, and its length.

    Where each dose leads into the other's region, the share between them stays on the border.
    """
    off, on = motion.slope(model, at.x, at.y, OFF), motion.slope(model, at.x, at.y, ON)
    if at.mode == HOLD and not share:
        off = motion.slope(model, at.x, at.y, HOLD)
    elif at.mode == EASE:
        on = motion.slope(model, at.x, at.y, EASE)
    h = model.stride / max(abs(off[0]), abs(off[1]), abs(on[0]), abs(on[1]), model.pace / 100)
    stays_off, stays_on = (
        not _leads_on(zone, at, off, on, 0.0, h),
        _leads_on(zone, at, off, on, 1.0, h),
    )
    if stays_off or stays_on:
        share = 1.0 if stays_on and (share > 0.5 or not stays_off) else 0.0
        own = on if share else off
        long = model.stride / max(abs(own[0]), abs(own[1]), model.pace / 100)
        return share, long if _leads_on(zone, at, off, on, share, long) == (share == 1) else h
    low, high = 0.0, 1.0
    for _ in range(14):
        share = (low + high) / 2
        low, high = (share, high) if _leads_on(zone, at, off, on, share, h) else (low, share)
    return share, h


@kernel
def steer(
    model: Motion, at: Point, zone: Zone, keep: bool, horizon: float, log: np.ndarray
) -> tuple[Point, int]:
    """Follow a policy. The log's last column is the share that was asked for in each step.

    With `keep`, the dose of `at` is kept until the policy has once agreed with it.
    """
    share = 1.0 * (at.mode in (ON, EASE) if keep else covers(zone, at.x, at.y))
    count, at = 0, motion.switched(model, at, int(share))
    while at.t < horizon and at.mode < RECOVERED and count < len(log) - 1:
        keep = keep and covers(zone, at.x, at.y) != (share == 1)
        chosen, h = (share, math.inf) if keep else _choice(model, at, zone, share)
        flow = with_share(model, 0.0 if chosen == 1 else chosen)
        if chosen != share:
            share, at = chosen, motion.switched(flow, at, ON if chosen == 1 else OFF)
        log[count, 5] = share
        count = note(log, count, at)
        if at.mode < RECOVERED:
            at = motion.advance(flow, at, min(at.t + h, horizon))
    return at, note(log, count, at)


@kernel
def obey(
    model: Motion,
    at: Point,
    rule: tuple[int, int],
    interval: float,
    horizon: float,
    times: np.ndarray,
) -> tuple[Point, int]:
    """Write down the timetable of a rule, (stop, resume). An interval of 0 watches always."""
    times[0], count, visit, fresh, steps = 0.0, 1, 1, True, 0
    at = motion.switched(model, at, ON)
    while at.t < horizon and at.mode < RECOVERED and count < len(times):
        watched, until = (
            rule[1 - count % 2],
            min(visit * interval if interval else horizon, horizon),
        )
        end, steps = motion.advance_within_limit(model, at, until, steps)
        due = face(model, watched, end.x, end.y)[0] > 0
        if interval:
            due, visit = due and end.t == visit * interval, visit + (end.t == until)
        elif due and not (fresh and count > 1 and face(model, watched, at.x, at.y)[0] > -1e-9):
            before = at.t
            for _ in range(48):
                trial = motion.advance(model, at, (before + end.t) / 2)
                crossed = face(model, watched, trial.x, trial.y)[0] > 0
                before, end = (before, trial) if crossed else (trial.t, end)
        at, fresh = end, due
        if due and at.mode < RECOVERED:
            times[count], count = at.t, count + 1
            at = motion.switched(model, at, count % 2)
    return at, count


@kernel
def branch(model: Motion, rows: np.ndarray, until: float, children: np.ndarray) -> None:
    """From each row of `Point`, where no drug and MTD lead by the next visit.

    A run that ends up on the very limit counts as failed, since a search would favour those that
    only its own integration error keeps inside.
    """
    for k in range(len(children)):
        row = rows[k // 2]
        end = motion.carried(model, Point(row[0], row[1], row[2], row[3], OFF), k % 2, until)
        note(children, k, end)
        if end.mode < RECOVERED and nearest_failure(model, end.x, end.y)[0] > -10 * model.clearance:
            children[k, 4] = motion.FAILED
