"""Runs of a user's model: under a schedule, a policy or a baseline.

Each kind of control has a `Controller`, which continues a `Trace` up to a given time. With no
horizon from the user, that time is put off until the run ends, settles, or has taken very long.

A run under feedback is then *replayed*: the schedule that it produced is simulated open loop. If
the two agree the replay is reported, so that simulating a run's schedule repeats that run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.run import Outcome, Run
from adaptive_therapy.control.schedule import MTD, Schedule
from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.simulation import ode, path
from adaptive_therapy.models.simulation.dynamics import MOST_STEPS, Dynamics
from adaptive_therapy.models.simulation.feedback import PolicyController, VisitController
from adaptive_therapy.models.simulation.ode import Ode
from adaptive_therapy.models.simulation.piecewise import Piecewise
from adaptive_therapy.models.simulation.rules import RuleController
from adaptive_therapy.models.simulation.trace import Trace
from adaptive_therapy.support.checks import positive

FIXED_BASELINES = {
    "untreated": Schedule(),
    "mtd": MTD,
    "containment": Schedule(guarded=True),
}
"""The baselines that are schedules. Any other is a rule of the model's file."""
HORIZON_FACTORS = (1, 10, 100)
"""A run that is still drifting is followed to these multiples of its first horizon."""
STEPS_TO_A_HORIZON = 3_000_000
"""The limit on a run whose horizon the user has given. Its record then takes 300 MB."""
STEPS_PER_ARC = 30
"""The further steps allowed for each arc, so that a long schedule is followed to its end."""
AT_VISIT = 1e-6
"""A time within this fraction of an interval from a visit is that visit, but for rounding."""
SAME_RULE_TIME = 1e-6
"""A rule's replay repeats its run if their total times agree to this fraction."""
SAME_POLICY_TIME, SAME_POLICY_STATE = 1e-3, 1e-2
"""A policy's replay repeats its run if their total times and last states agree to these fractions.
They are looser than a rule's, since chatter has been averaged out of the schedule."""
FURTHEST_COMPARED = 1e3
"""Coordinates are clipped to this for that comparison, since an extinct state's is infinite."""
OUTSIDE_RANGE = 1e-6
"""A state has left its range if it is beyond it by this fraction of the width. Less may be error of
integration, as where a state under a root comes to zero."""

NEEDS_FEEDBACK = "only feedback keeps to this path, so simulating its schedule will not repeat it"
DWELT = "the rule would undo a switch at once, so each dose was kept for a time of at least {:.3g}"
UNDEFINED = (
    "a rate is undefined where the run leaves the ranges, so its value at their edge was used"
)

_OUTCOMES: dict[float, Outcome] = {ode.RECOVERED: "recovery", ode.FAILED: "failure"}


class Controller(Protocol):
    """What decides the dose as a run goes on."""

    trace: Trace

    def until(self, horizon: float) -> None:
        """Continue the trace to the horizon, unless the run ends or uses up its steps first."""

    def schedule(self) -> Piecewise:
        """The doses that have been decided so far."""


@dataclass
class OpenLoop:
    """The controller for a schedule that is given in advance."""

    trace: Trace
    equations: Ode
    given: Piecewise

    def until(self, horizon: float) -> None:
        self.trace.follow(self.equations, self.given, horizon)

    def schedule(self) -> Piecewise:
        return self.given


def simulate(model: Model, start: Any, control: Any, horizon: float | None = None) -> Run:
    """Simulate a `Schedule`, a solution's policy, or the baseline with a given name.

    Without a horizon the run is followed until it ends, settles, or has taken very long.
    """
    dynamics, system = Dynamics.of(model, start), model.system
    horizon = None if horizon is None else positive("horizon", horizon)
    if isinstance(control, str):
        if control not in system.baselines:
            raise InputError(unknown("baseline", control, system.baselines))
        if control not in FIXED_BASELINES:
            return rule_run(dynamics, control, horizon)
        control = FIXED_BASELINES[control]
    if isinstance(control, Schedule):
        _check_visits(model, control)
        run = replayed(dynamics, Piecewise.of_schedule(control), horizon)
        return replace(run, schedule=control)
    if not isinstance(control, Policy):
        raise InputError("the control must be a Schedule, a solution's policy or a baseline's name")
    if getattr(control.problem.system, "axes", None) != system.axes:
        raise InputError("the policy is for other states, ranges or scales")
    return policy_run(dynamics, control, horizon)


def _check_visits(model: Model, schedule: Schedule) -> None:
    """Refuse a schedule that changes the dose between a model's visits."""
    if not model.interval:
        return
    if schedule.guarded or schedule.partial:
        raise InputError("with an interval between visits, a schedule cannot be guarded or partial")
    for time in filter(math.isfinite, np.ravel(schedule.intervals)):
        if abs(time / model.interval - round(time / model.interval)) > AT_VISIT:
            raise InputError(f"time {time:g} is not a visit: those are {model.interval:g} apart")


def replayed(dynamics: Dynamics, schedule: Piecewise, horizon: float | None = None) -> Run:
    """Simulate a schedule at full accuracy. The default horizon counts from its last switch."""
    trace = _new_trace(dynamics, horizon, len(schedule.switches))
    first_horizon = dynamics.default_horizon + schedule.switches.max(initial=0.0)
    return _completed(OpenLoop(trace, dynamics.ode(), schedule), horizon, first_horizon)


def truncated_run(dynamics: Dynamics, schedule: Piecewise, time: float) -> Run:
    """Simulate a schedule that is planned only up to a time, and say whether it has settled."""
    trace = _new_trace(dynamics, None, len(schedule.switches))
    controller = OpenLoop(trace, dynamics.ode(), schedule)
    return _completed(controller, horizon=None, first_horizon=time, factors=[1])


def rule_run(dynamics: Dynamics, name: str, horizon: float | None = None) -> Run:
    """Simulate one of the rules in the model's file."""
    rule = dynamics.model._equations.rules[name]
    controller = RuleController(
        _new_trace(dynamics, horizon),
        waiting=dynamics.ode(trigger=rule.resume.tree),
        treating=dynamics.ode(trigger=rule.stop.tree),
        interval=dynamics.model.system.rule_interval(name),
    )
    run = _completed(controller, horizon, dynamics.default_horizon)
    if controller.dwell_time:
        run = replace(run, notes=(*run.notes, DWELT.format(controller.dwell_time)))
    if run.outcome == "neither":
        return run
    # Testing the trigger changes the steps, and so the last digits. A rule that amounts to MTD,
    # say, should give MTD's very numbers, and its replay does.
    replay = replayed(dynamics, controller.schedule(), horizon)
    return replace(replay, notes=run.notes) if _end_alike(run, replay, SAME_RULE_TIME) else run


def policy_run(dynamics: Dynamics, policy: Policy, horizon: float | None = None) -> Run:
    """Simulate a feedback policy.

    The result is the replay of the schedule that the policy leads to. If only feedback can keep to
    that path, as about an unstable equilibrium, it is the closed-loop run, with a note.
    """
    trace, equations = _new_trace(dynamics, horizon), dynamics.ode()
    if interval := dynamics.model.interval:
        at_visits = VisitController(trace, equations, policy.on, interval)
        return _completed(at_visits, horizon, dynamics.default_horizon)
    controller = PolicyController(trace, equations, policy.on)
    run = _completed(controller, horizon, dynamics.default_horizon)
    replay_horizon = run.total_time if run.outcome == "neither" else horizon
    replay = replayed(dynamics, Piecewise.of_schedule(run.schedule), replay_horizon)
    if _end_alike(run, replay, SAME_POLICY_TIME) and _end_nearby(dynamics, run, replay):
        return replace(replay, certainty=run.certainty, notes=run.notes)
    return replace(run, notes=(*run.notes, NEEDS_FEEDBACK))


def _end_alike(run: Run, replay: Run, tolerance: float) -> bool:
    """Whether two runs have the same outcome, at the same time to a relative tolerance."""
    same_time = math.isclose(replay.total_time, run.total_time, rel_tol=tolerance)
    return replay.outcome == run.outcome and same_time


def _end_nearby(dynamics: Dynamics, run: Run, replay: Run) -> bool:
    """Whether two runs end in about the same state."""
    end, replay_end = (
        dynamics.coordinates(each.path[-1, path.STATES]).clip(-FURTHEST_COMPARED, FURTHEST_COMPARED)
        for each in (run, replay)
    )
    return bool(np.all(abs(replay_end - end) <= SAME_POLICY_STATE * dynamics.magnitudes(end)))


def _new_trace(dynamics: Dynamics, horizon: float | None, arcs: int = 0) -> Trace:
    most_steps = MOST_STEPS if horizon is None else STEPS_TO_A_HORIZON
    return Trace(dynamics, most_steps + STEPS_PER_ARC * arcs)


def _completed(
    controller: Controller,
    horizon: float | None,
    first_horizon: float,
    factors: Sequence[int] = HORIZON_FACTORS,
) -> Run:
    """Follow a controller to the end of its run, and report that run.

    The user's `horizon` is final. Without one, the run goes to each multiple of `first_horizon` in
    turn, for as long as it is still drifting.
    """
    trace = controller.trace
    if horizon:
        controller.until(horizon)
        if trace.point[ode.STATUS] == ode.RUNNING and trace.time < horizon:
            raise InputError(f"time {horizon:g} is too far ahead: this run allows {trace.time:.3g}")
        certainty = ""
    else:
        certainty = _follow_until_settled(controller, [first_horizon * k for k in factors])
    rows = path.of_trace(trace)
    notes = []
    if trace.point[ode.STATUS] == ode.LOST:
        notes.append(f"the run was left at time {trace.time:.6g}: a state is infinite or undefined")
    if _is_undefined_outside(trace.dynamics, rows[:, path.STATES]):
        notes.append(UNDEFINED)
    return Run(
        problem=trace.dynamics.model,
        start=trace.dynamics.start,
        schedule=controller.schedule().to_schedule(),
        outcome=_OUTCOMES.get(trace.point[ode.STATUS], "neither"),
        path=rows,
        certainty=certainty,
        notes=tuple(notes),
    )


def _follow_until_settled(controller: Controller, horizons: Sequence[float]) -> str:
    """Go to each horizon in turn until the run ends or settles, and return its `Run.certainty`."""
    trace = controller.trace
    for horizon in horizons:
        controller.until(horizon)
        if trace.point[ode.STATUS] in _OUTCOMES:
            return ""
        if trace.has_settled():
            return "settled"
        if not trace.can_go_on:
            break
    return "horizon"


def _is_undefined_outside(dynamics: Dynamics, states: np.ndarray) -> bool:
    """Whether a path has a state outside the ranges at which some rate is undefined."""
    survey = dynamics.survey
    low, high = np.array([(axis.low, axis.high) for axis in survey.axes]).T
    slack = OUTSIDE_RANGE * (high - low)
    outside = states[((states < low - slack) | (states > high + slack)).any(axis=1)].T
    return any(np.isnan(survey.rates_at(outside, dose)).any() for dose in survey.doses)
