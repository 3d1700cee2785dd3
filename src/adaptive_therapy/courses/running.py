"""Runs of a user's model: under a schedule, a policy or a baseline, for as long as it takes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from adaptive_therapy.courses import kernels
from adaptive_therapy.courses.course import Course
from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.models import motion
from adaptive_therapy.models.custom.flow import Motion
from adaptive_therapy.models.custom.model import Model
from adaptive_therapy.models.custom.system import CustomSystem
from adaptive_therapy.models.kinds import custom_system
from adaptive_therapy.models.motion import Point
from adaptive_therapy.policy.feedback import Policy, Zone
from adaptive_therapy.trajectories import simulate as simulation
from adaptive_therapy.trajectories.run import Run, Schedule

MOST_STEPS = 300_000
"""A run that has taken this many is not followed further."""
MOST_VISITS = 100_000
FIXED = {"untreated": Schedule(), "mtd": simulation.MTD, "containment": Schedule(guarded=True)}


def simulate(model: Model, start: Any, control: Any, horizon: float | None = None) -> Run:
    """By default a run is followed until it ends, settles, or has taken very long."""
    system, start = custom_system(model), model.state(start)
    run_to = _runner(system, start, control)
    if horizon is not None:
        return run_to(simulation.checked_horizon(model, horizon))
    horizon = system.patience / 1000
    least = system.patience
    if isinstance(control, Schedule):
        least += Course.of_schedule(control).times[:-1].max(initial=0.0)
    while (run := run_to(horizon)).outcome == "neither":
        run = with_certainty(system, run)
        given_up = (
            run.total_time < horizon or len(run.path) > MOST_STEPS / 3 or horizon > 100 * least
        )
        if given_up or (run.certainty == "settled" and horizon >= 0.99 * least):
            return run
        horizon *= 10
    return run


def with_certainty(system: CustomSystem, run: Run) -> Run:
    """For a run that has not ended."""
    return replace(run, certainty="settled" if _has_settled(system, run) else "horizon")


def _has_settled(system: CustomSystem, run: Run) -> bool:
    """Whether the last quarter of a run goes nowhere that the quarter before had not.

    A state that is dying out beyond its range, on a scale that never reaches zero, does not count.
    """
    share = run.path[:, 0] / (run.total_time or 1.0)
    third, fourth = run.path[(share >= 0.5) & (share <= 0.75)], run.path[share > 0.75]
    if not (len(third) and len(fourth)):
        return False
    for k, axis in enumerate(system.axes, start=1):
        low, high = third[:, k].min(), third[:, k].max()
        slack, (first, last) = 1e-8 + 0.01 * (high - low), axis.ends
        lower = fourth[:, k].min() < low - slack and (axis.scale == "linear" or low > first)
        higher = fourth[:, k].max() > high + slack and (axis.scale != "logit" or high < last)
        if lower or higher:
            return False
    return True


def _runner(system: CustomSystem, start: Any, control: Any) -> Callable[[float], Run]:
    model = system.model
    if isinstance(control, str):
        if control not in (known := system.baselines):
            raise InputError(unknown("baseline", control, known))
        if control not in FIXED:
            return lambda horizon: _obeying(system, start, control, horizon)
        control = FIXED[control]
    elif isinstance(control, Schedule):
        _check_visits(model, control)
    if isinstance(control, Schedule):
        return lambda horizon: run_schedule(system, start, control, horizon)
    if not isinstance(control, Policy):
        raise InputError("the control must be a Schedule, a solution's policy or a baseline's name")
    if not isinstance(control.problem, Model) or custom_system(control.problem).axes != system.axes:
        raise InputError("the policy is for other states, ranges or scales")
    following = _attending if model.interval else _steering
    return lambda horizon: following(system, start, control, horizon)


def _check_visits(model: Model, schedule: Schedule) -> None:
    if not model.interval:
        return
    if schedule.guarded or schedule.partial:
        raise InputError("with an interval between visits, a schedule cannot be guarded or partial")
    for time in simulation.timetable(schedule):
        if abs(time / model.interval - round(time / model.interval)) > 1e-6:
            raise InputError(f"time {time:g} is not a visit: those are {model.interval:g} apart")


def run_schedule(system: CustomSystem, start: Any, schedule: Schedule, horizon: float) -> Run:
    if not schedule.partial:
        return simulation.run_schedule(system.model, start, schedule, horizon)
    course = Course.of_schedule(schedule)
    flow = system.flow._replace(guarded=schedule.guarded, shares=course.shares)
    return simulation.run_flow(system.model, start, schedule, flow, course.times[:-1], horizon)


def _obeying(system: CustomSystem, start: Any, name: str, horizon: float) -> Run:
    flow, times = system.flow._replace(guarded=False), np.empty(simulation.MOST_SWITCHES)
    at, interval = simulation.origin(system, start), system.rule_interval(name) or 0.0
    horizon = min(horizon, 10 * MOST_STEPS * interval or math.inf)
    end, count = kernels.obey(flow, at, system.code.rules[name], interval, horizon, times)
    schedule = simulation.schedule_of(times[:count], guarded=False)
    return run_schedule(system, start, schedule, end.t if count == len(times) else horizon)


def steered(
    flow: Motion, at: Point, zone: Zone, horizon: float, keep: bool = False
) -> tuple[Point, np.ndarray]:
    """The end of a run under a policy, and rows of `Point` with the share that follows each."""
    log = np.empty((MOST_STEPS, 6))
    end, count = kernels.steer(flow, at, zone, keep, horizon, log)
    return end, log[:count].copy()


def course_of(log: np.ndarray, most: int) -> Course:
    return Course.of_steps(log[:, 0], log[:-1, 5], most) if len(log) > 1 else Course.of([])


def _steering(system: CustomSystem, start: Any, policy: Policy, horizon: float) -> Run:
    """The run of the schedule that the policy leads to, unless only feedback can hold that path."""
    flow = system.flow._replace(stride=2 * simulation.LOOKING_STRIDE)
    end, log = steered(flow, simulation.origin(system, start), policy.on, horizon)
    course = course_of(log, 200)
    arc = np.minimum(np.searchsorted(course.times, log[:, 0], "right"), len(course.shares) - 1)
    modes = np.where(course.partial[arc], motion.PART, course.shares[arc])
    log[:, 4] = np.where(np.isin(log[:, 4], (motion.HOLD, motion.EASE)), motion.HOLD, modes)
    fed_back = simulation.logged(system.model, start, course.schedule(True), log[:, :5], end.mode)
    last = end.t if fed_back.outcome == "neither" else min(horizon, 2 * end.t + 1 / flow.pace)
    timed = run_schedule(system, start, fed_back.schedule, last)
    same = timed.outcome == fed_back.outcome and np.allclose(
        timed.path[-1, :4], end[:4], 1e-3, 1e-2
    )
    return timed if same else fed_back


def _attending(system: CustomSystem, start: Any, policy: Policy, horizon: float) -> Run:
    """At each visit the policy's dose, unless that fails before the next and the other does not."""
    interval, children = system.model.interval or 0.0, np.empty((2, 5))
    row = np.array([simulation.origin(system, start)], float)
    times: list[float] = []
    horizon = min(horizon, MOST_VISITS * interval)
    for visit in range(math.ceil(horizon / interval)):
        kernels.branch(system.flow, row, min((visit + 1) * interval, horizon), children)
        fails = children[:, 4] > motion.RECOVERED
        dose = int(fails[0] if fails[0] != fails[1] else policy.on.covers(row[0, 1], row[0, 2]))
        if dose != len(times) % 2:
            times.append(visit * interval)
        if (row := children[[dose]])[0, 4] >= motion.RECOVERED:
            break
    return run_schedule(system, start, simulation.schedule_of(np.array(times), False), horizon)
