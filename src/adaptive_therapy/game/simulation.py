"""Simulation of timed schedules and of feedback policies on the exact dynamics."""

import math
import warnings

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import Flow, Point
from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.region import NOWHERE
from adaptive_therapy.control.run import Outcome, Run
from adaptive_therapy.control.schedule import Schedule
from adaptive_therapy.errors import HorizonWarning, InputError
from adaptive_therapy.game import simulation_kernels as kernels
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.support.checks import positive

HORIZON = 1000.0
MOST_STEPS = 20_000_000
MOST_SWITCHES = 100_000
LOOKING_STRIDE = 0.01
"""A policy is consulted this often, as a distance in (x, y)."""
INSTANT = 1e-7
"""An arc shorter than this distance is not reported."""

NO_LOG = np.empty((0, 5))

_OUTCOMES: dict[int, Outcome] = {motion.RECOVERED: "recovery", motion.FAILED: "failure"}
_TREATMENT_OF_MODE = np.zeros(motion.LOST + 1, int)
_TREATMENT_OF_MODE[[motion.ON, motion.BRAKE]] = 1
_TREATMENT_OF_MODE[[motion.HOLD, motion.EASE]] = 2


def simulate(
    problem: Problem,
    start: State,
    control: object,
    *,
    horizon: float | None = None,
) -> Run:
    """`at.simulate` for the game."""
    if not isinstance(control, Schedule | Policy):
        raise InputError("the control must be a Schedule, or the policy of a solution")
    horizon = horizon_for(problem, control, horizon)
    if isinstance(control, Schedule):
        return run_schedule(problem, start, control, horizon)

    run = run_policy(problem, start, control, horizon)
    if run.outcome == "neither":
        message = f"the policy reached neither barrier by time {horizon:g}"
        warnings.warn(message, HorizonWarning, stacklevel=4)
    return run


def horizon_for(problem: Problem, control: object, horizon: float | None) -> float:
    """The given or the default horizon, with the control checked."""
    if isinstance(control, Schedule) and control.partial:
        raise InputError("a schedule with partial doses is for a Model, not the paper's game")
    if horizon is None:
        times = switch_times_of(control) if isinstance(control, Schedule) else np.empty(0)
        horizon = min(default_horizon(problem) + times.max(initial=0.0), _longest(problem))
    return checked_horizon(problem, horizon)


def checked_horizon(problem: Problem, horizon: float) -> float:
    horizon = positive("horizon", horizon)
    if horizon > (longest := _longest(problem)):
        raise InputError(f"time {horizon:g} is too far ahead: this problem allows {longest:.3g}")
    return horizon


def default_horizon(problem: Problem) -> float:
    """The default horizon: HORIZON, unless the flow is far slower or faster than the paper's."""
    flow = GameFlow.of(problem)
    slowest = min(flow.drift_speed, flow.drug_speed, 0.1)
    return min(HORIZON * (0.1 / slowest), _longest(problem) / 100)


def _longest(problem: Problem) -> float:
    flow = GameFlow.of(problem)
    return MOST_STEPS * flow.stride / flow.drift_speed


def initial_point(problem: Problem, start: State) -> Point:
    return Point(0.0, *start.logit, 0.0, motion.OFF)


def switch_times_of(schedule: Schedule) -> np.ndarray:
    times = np.array(schedule.intervals, float).ravel()
    return times[np.isfinite(times)]


def schedule_of(times: np.ndarray, guarded: bool = True) -> Schedule:
    """The inverse of `switch_times_of`."""
    edges = [*times.tolist(), math.inf]
    return Schedule(zip(edges[::2], edges[1::2], strict=False), guarded)


def follow_policy(
    flow: Flow, at: Point, policy: Policy[Problem], horizon: float, pause: bool = False
) -> tuple[Point, np.ndarray]:
    """The end of a run that follows `policy` from `at`, and its timetable."""
    times = np.empty(MOST_SWITCHES)
    looking = flow._replace(stride=LOOKING_STRIDE)
    end, count = kernels.run_closed_loop(looking, at, policy.on, horizon, pause, times)
    return end, times[:count].copy()


def without_chatter(
    flow: Flow, at: Point, times: np.ndarray, horizon: float, gap: float, slack: float
) -> np.ndarray:
    """Join bursts that are less than `gap` radians of the cycle apart.

    The joined burst spans them all, or keeps their total length and their start or their end.
    The cheapest version is taken if it has the same outcome and costs at most `slack` more.
    """
    edges = np.append(times, [math.inf] * (len(times) % 2))
    starts, ends = edges[::2], edges[1::2]
    pauses = starts[1:] - ends[:-1]
    brief = pauses * flow.drift_speed < gap
    if not brief.any():
        return times
    first, last = np.flatnonzero([True, *~brief]), np.flatnonzero([*~brief, True])
    idle = np.add.reduceat(np.append(np.where(brief, pauses, 0), 0), first)
    versions = [
        np.column_stack([starts[first] + late * idle, ends[last] - early * idle]).ravel()
        for late, early in ((0, 0), (1, 0), (0, 1))
    ]

    def cost_so_far(trial: np.ndarray) -> tuple[int, float]:
        end, _ = kernels.run_open_loop(flow, at, trial, horizon, NO_LOG, False)
        return max(end.mode, motion.BRAKE), motion.cost_so_far(flow, end)

    outcome, cost = cost_so_far(times)
    best = min(versions, key=lambda v: (cost_so_far(v)[0] != outcome, cost_so_far(v)[1]))
    keeps = cost_so_far(best)[0] == outcome and cost_so_far(best)[1] <= cost * (1 + slack)
    return best[np.isfinite(best)] if keeps else times


def run_policy(problem: Problem, start: State, policy: Policy[Problem], horizon: float) -> Run:
    flow, at = GameFlow.of(problem), initial_point(problem, start)
    _, times = follow_policy(flow, at, policy, horizon)
    times = without_chatter(flow, at, times, horizon, 4 * LOOKING_STRIDE, 1e-4)
    return run_schedule(problem, start, schedule_of(times), horizon)


def run_schedule(problem: Problem, start: State, schedule: Schedule, horizon: float) -> Run:
    flow = GameFlow.of(problem)._replace(guarded=schedule.guarded)
    return run_flow(problem, start, schedule, flow, switch_times_of(schedule), horizon)


def run_flow(
    problem: Problem,
    start: State,
    schedule: Schedule,
    flow: Flow,
    times: np.ndarray,
    horizon: float,
) -> Run:
    """The run of a schedule that has been put into the form that kernels take."""
    log = np.empty((4096, 5))
    end, count = kernels.run_open_loop(
        flow, initial_point(problem, start), times, horizon, log, True
    )
    if count > len(log):
        log = np.empty((count, 5))
        kernels.run_open_loop(flow, initial_point(problem, start), times, horizon, log, True)
    return logged(problem, start, schedule, log[:count], end.mode)


def logged(problem: Problem, start: State, schedule: Schedule, log: np.ndarray, ending: int) -> Run:
    flow = GameFlow.of(problem)
    log = log[~np.isnan(log).any(axis=1)]  # a step out of where the rates are defined
    # A switch is logged twice, and the later row has the treatment that follows. A pause of an
    # instant, before the ceiling forces the drug back on, goes the same way.
    lasting = np.diff(log[:, 0], append=math.inf) * (flow.drift_speed + flow.drug_speed) > INSTANT
    path = log[lasting]
    path[0, :4] = log[0, :4]
    path[:, 4] = _TREATMENT_OF_MODE[path[:, 4].astype(int)]
    path[-1, 4] = path[max(len(path) - 2, 0), 4]
    return Run(problem, start, schedule, _OUTCOMES.get(ending, "neither"), path)


def compile_kernels(problem: Problem, start: State) -> None:
    """Compile this module's kernels, or load them from the cache, by making one tiny run."""
    run_policy(problem, start, Policy(problem, NOWHERE), horizon=0.01)
