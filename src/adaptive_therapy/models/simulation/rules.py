"""Following a rule of a model's file: treat until `stop` holds, and then wait for `resume`.

This is relay control with hysteresis. The condition that would end the present dose is the
integrator's trigger. It is located as an event, or if the rule has visits, tested only at those.
"""

import numpy as np

from adaptive_therapy.models.simulation.dynamics import end_points
from adaptive_therapy.models.simulation.ode import (
    ALWAYS,
    AT_ARC_ENDS,
    NEVER,
    RUNNING,
    STATUS,
    TRIGGERED,
    Ode,
)
from adaptive_therapy.models.simulation.piecewise import Piecewise
from adaptive_therapy.models.simulation.trace import Trace

VISITS_PER_CALL = 1024
"""The visits that are handed to the kernel at a time, which spreads the cost of calling it."""
INSTANT = 1e-6
"""A dose that is ended within this fraction of the dwell time counts as ended at once."""


class RuleController:
    """The controller for a rule, which by default begins with the drug on, and gives MTD.

    `treating` is the equations with `stop` as their trigger, and `waiting` those with `resume`.
    """

    def __init__(
        self,
        trace: Trace,
        treating: Ode,
        waiting: Ode,
        interval: float | None,
        treatment: np.ndarray | None = None,
        begins_on: bool = True,
    ) -> None:
        self.trace, self.interval = trace, interval
        watch = AT_ARC_ENDS if interval else ALWAYS
        self.treating = treating._replace(watch=watch)
        self.waiting = waiting._replace(watch=watch)
        doses = trace.dynamics.doses
        self._on_and_off = np.array(
            [doses.mtd if treatment is None else treatment, doses.untreated]
        )
        self.starts = [0.0] if begins_on else [0.0, 0.0]
        """The time at which each arc has begun. The arcs are on and off in turn."""
        self.next_visit = 1
        self.dwell_time = 0.0
        """For how long a dose was kept against the rule, if one ever was."""

    def until(self, horizon: float) -> None:
        trace = self.trace
        while trace.can_go_on and trace.time < horizon:
            is_on = len(self.starts) % 2 == 1
            equations = self.treating if is_on else self.waiting
            control = self._on_and_off[[0 if is_on else 1]]
            if self.interval:
                self._through_visits(equations, control, self.interval, horizon)
            else:
                has_just_switched = len(self.starts) > 1 and trace.time == self.starts[-1]
                if has_just_switched:
                    self._dwell(equations, control, horizon)
                trace.integrate(equations, np.array([horizon]), control)
            if trace.point[STATUS] == TRIGGERED:
                trace.point[STATUS] = RUNNING
                self.starts.append(trace.time)

    def _through_visits(
        self, equations: Ode, control: np.ndarray, interval: float, horizon: float
    ) -> None:
        """Keep one dose over the next batch of visits, or until the trigger holds at one."""
        visits = interval * (self.next_visit + np.arange(VISITS_PER_CALL))
        visits = visits[visits <= horizon]
        if len(visits):
            self.trace.integrate(equations, visits, control.repeat(len(visits), axis=0))
            self.next_visit = round(self.trace.time / interval) + 1
        else:  # the horizon comes first, and is no visit
            self.trace.integrate(equations._replace(watch=NEVER), np.array([horizon]), control)

    def _dwell(self, equations: Ode, control: np.ndarray, horizon: float) -> None:
        """Keep a new dose for a minimum dwell time, if its own condition would end it at once.

        Otherwise a rule that stops and resumes at one threshold would switch for ever without
        moving, which is Zeno behaviour.
        """
        trace = self.trace
        dwell_time = equations.stride / trace.dynamics.speeds.fastest
        (soon,) = end_points(equations, trace.point, trace.time + INSTANT * dwell_time, control)
        if soon[STATUS] == TRIGGERED:
            self.dwell_time = dwell_time
            end = np.array([min(trace.time + dwell_time, horizon)])
            trace.integrate(equations._replace(watch=NEVER), end, control)

    def schedule(self) -> Piecewise:
        return Piecewise.of(self.starts, self._on_and_off[np.arange(len(self.starts)) % 2])
