"""Runs of a user's model: under a schedule, a policy or a baseline, for as long as it takes."""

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
from adaptive_therapy.models.simulation import ode
from adaptive_therapy.models.simulation.dynamics import MOST_STEPS, Dynamics
from adaptive_therapy.models.simulation.feedback import PolicyController, VisitController
from adaptive_therapy.models.simulation.ode import Ode
from adaptive_therapy.models.simulation.piecewise import Piecewise
from adaptive_therapy.models.simulation.rules import RuleController
from adaptive_therapy.models.simulation.trace import Trace
from adaptive_therapy.support.checks import positive

FIXED = {
    "untreated": Schedule(),
    "mtd": MTD,
    "containment": Schedule(guarded=True),
}
PROLONGED = (1, 10, 100)
"""A run that is still drifting is followed to these multiples of its first horizon."""
STEPS_TO_A_HORIZON = 3_000_000
"""For a horizon that the user has given. The record of this many steps takes 300 MB."""
STEPS_PER_ARC = 30
"""Are allowed in addition, so that a long schedule is followed to its end."""
INSTANT = 1e-7
"""An arc shorter than this part of the fastest state's time scale is not reported."""
SAME_END = 1e-3
"""A policy's schedule repeats its run if the two end within this relative distance."""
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
        """Continue the trace."""

    def schedule(self) -> Piecewise:
        """What has been decided so far."""


@dataclass
class OpenLoop:
    trace: Trace
    equations: Ode
    given: Piecewise

    def until(self, horizon: float) -> None:
        self.trace.follow(self.equations, self.given, horizon)

    def schedule(self) -> Piecewise:
        return self.given


def simulate(model: Model, start: Any, control: Any, horizon: float | None = None) -> Run:
    """By default a run is followed until it ends, settles, or has taken very long."""
    dynamics, system = Dynamics.of(model, start), model.system
    horizon = None if horizon is None else positive("horizon", horizon)
    if isinstance(control, str):
        if control not in system.baselines:
            raise InputError(unknown("baseline", control, system.baselines))
        if control not in FIXED:
            return rule_run(dynamics, control, horizon)
        control = FIXED[control]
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
    if not model.interval:
        return
    if schedule.guarded or schedule.partial:
        raise InputError("with an interval between visits, a schedule cannot be guarded or partial")
    for time in filter(math.isfinite, np.ravel(schedule.intervals)):
        if abs(time / model.interval - round(time / model.interval)) > 1e-6:
            raise InputError(f"time {time:g} is not a visit: those are {model.interval:g} apart")


def replayed(dynamics: Dynamics, schedule: Piecewise, horizon: float | None = None) -> Run:
    trace = _trace(dynamics, horizon, len(schedule.switches))
    least = dynamics.default_horizon + schedule.switches.max(initial=0.0)
    return _completed(OpenLoop(trace, dynamics.ode(), schedule), horizon, least)


def truncated_run(dynamics: Dynamics, schedule: Piecewise, time: float) -> Run:
    """For a schedule that has been planned only up to a time. It says whether it had settled."""
    trace = _trace(dynamics, None, len(schedule.switches))
    return _completed(OpenLoop(trace, dynamics.ode(), schedule), None, time, prolonged=[1])


def rule_run(dynamics: Dynamics, name: str, horizon: float | None = None) -> Run:
    rule, system = dynamics.model._equations.rules[name], dynamics.model.system
    watching = dynamics.ode(trigger=rule.resume.tree), dynamics.ode(trigger=rule.stop.tree)
    controller = RuleController(_trace(dynamics, horizon), watching, system.rule_interval(name))
    run = _completed(controller, horizon, dynamics.default_horizon)
    if dwell := controller.dwell_time:
        run = replace(run, notes=(*run.notes, DWELT.format(dwell)))
    if run.outcome == "neither":
        return run
    # Looking takes steps of its own. A rule that comes to MTD, say, should give MTD's very numbers.
    timed = replayed(dynamics, controller.schedule(), horizon)
    is_same = timed.outcome == run.outcome and math.isclose(
        timed.total_time, run.total_time, rel_tol=1e-6
    )
    return replace(timed, notes=run.notes) if is_same else run


def policy_run(dynamics: Dynamics, policy: Policy, horizon: float | None = None) -> Run:
    """The run of the schedule that a policy leads to, unless only feedback can hold that path."""
    trace, equations = _trace(dynamics, horizon), dynamics.ode()
    if interval := dynamics.model.interval:
        attending = VisitController(trace, equations, policy.on, interval)
        return _completed(attending, horizon, dynamics.default_horizon)
    run = _completed(
        PolicyController(trace, equations, policy.on), horizon, dynamics.default_horizon
    )
    last = run.total_time if run.outcome == "neither" else horizon
    timed = replayed(dynamics, Piecewise.of_schedule(run.schedule), last)
    ends = [dynamics.coordinates(each.path[-1, 1:-3]).clip(-1e3, 1e3) for each in (run, timed)]
    near = np.all(abs(ends[1] - ends[0]) <= 10 * SAME_END * dynamics.magnitudes(ends[0]))
    same = timed.outcome == run.outcome and math.isclose(
        timed.total_time, run.total_time, rel_tol=SAME_END
    )
    if same and near:
        return replace(timed, certainty=run.certainty, notes=run.notes)
    return replace(run, notes=(*run.notes, NEEDS_FEEDBACK))


def _trace(dynamics: Dynamics, horizon: float | None, arcs: int = 0) -> Trace:
    most = MOST_STEPS if horizon is None else STEPS_TO_A_HORIZON
    return Trace(dynamics, most + STEPS_PER_ARC * arcs)


def _completed(
    controller: Controller,
    horizon: float | None,
    least: float,
    prolonged: Sequence[int] = PROLONGED,
) -> Run:
    """Follow a run to the horizon if there is one, and otherwise to the time `least` or beyond."""
    trace, certainty, notes = controller.trace, "", []
    for until in [horizon] if horizon else [least * factor for factor in prolonged]:
        controller.until(until)
        if trace.point[ode.STATUS] in _OUTCOMES:
            certainty = ""
        elif not horizon:
            certainty = "settled" if trace.has_settled() else "horizon"
        if certainty != "horizon" or not trace.can_go_on:
            break
    if trace.point[ode.STATUS] == ode.LOST:
        notes.append(f"the run was left at time {trace.time:.6g}: a state is infinite or undefined")
    elif horizon and trace.point[ode.STATUS] == ode.RUNNING and trace.time < horizon:
        raise InputError(f"time {horizon:g} is too far ahead: this run allows {trace.time:.3g}")
    path = _path(trace)
    if _is_undefined_outside(trace.dynamics, path[:, 1:-3]):
        notes.append(UNDEFINED)
    return Run(
        problem=trace.dynamics.model,
        start=trace.dynamics.start,
        schedule=controller.schedule().to_schedule(),
        outcome=_OUTCOMES.get(trace.point[ode.STATUS], "neither"),
        path=path,
        certainty=certainty,
        notes=tuple(notes),
    )


def _is_undefined_outside(dynamics: Dynamics, states: np.ndarray) -> bool:
    """Further outside than rounding, that is: a root at zero is no cause for a note."""
    survey = dynamics.survey
    low, high = np.array([(axis.low, axis.high) for axis in survey.axes]).T
    slack = 1e-6 * (high - low)
    outside = states[((states < low - slack) | (states > high + slack)).any(axis=1)].T
    return any(np.isnan(survey.rates_at(outside, dose)).any() for dose in survey.doses)


def _path(trace: Trace) -> np.ndarray:
    """For `Run.path`."""
    dynamics, (points, controls) = trace.dynamics, trace.rows()
    is_partial = ((controls > 0) & (controls < 1)).any(axis=1) | (points[:, ode.RESCUE_SHARE] > 0)
    kinds = np.where(is_partial, 2, controls.any(axis=1))
    doses = controls @ np.array(dynamics.survey.doses[1:])
    states = dynamics.states(points[:, ode.STATES :])
    states[0] = list(dynamics.start.values())  # as given, without the rounding of a logarithm
    path = np.column_stack([points[:, ode.TIME], states, doses, points[:, ode.DRUGS], kinds])

    # Locating an event takes a few tiny steps. Of rows at one instant, the last has what follows.
    lasting = np.diff(path[:, 0], append=math.inf) * dynamics.speeds[1] > INSTANT
    kept = path[lasting]
    if len(kept) > 1:
        kept[0, :-3], kept[0, -2] = path[0, :-3], 0.0
        kept[-1, [-3, -1]] = kept[-2, [-3, -1]]
    return kept
