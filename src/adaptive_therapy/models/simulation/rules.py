"""Following a rule of a model's file: treat until `stop` holds, and then wait for `resume`."""

import numpy as np

from adaptive_therapy.models.simulation.dynamics import integrated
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

VISITS = 1024
"""That are handed to the kernel at a time."""


class RuleController:
    """`watching` has the equations whose trigger is `resume`, and then those with `stop`."""

    def __init__(self, trace: Trace, watching: tuple[Ode, Ode], interval: float | None) -> None:
        self.trace, self.interval = trace, interval
        watch = AT_ARC_ENDS if interval else ALWAYS
        self.watching = [equations._replace(watch=watch) for equations in watching]
        self.starts, self.visit = [0.0], 1
        self.dwell_time = 0.0
        """For how long a dose was kept against the rule, if one ever was."""

    def until(self, horizon: float) -> None:
        trace = self.trace
        while trace.can_go_on and trace.time < horizon:
            is_on = len(self.starts) % 2
            equations = self.watching[is_on]
            control = equations.vertices[[-1 if is_on else 0]]
            if self.interval:
                visits = self.interval * (self.visit + np.arange(VISITS))
                if len(visits := visits[visits <= horizon]):
                    trace.integrate(equations, visits, control.repeat(len(visits), axis=0))
                    self.visit = round(trace.time / self.interval) + 1
                else:
                    trace.integrate(equations._replace(watch=NEVER), np.array([horizon]), control)
            else:
                if len(self.starts) > 1 and trace.time == self.starts[-1]:
                    self._dwell(equations, control, horizon)
                trace.integrate(equations, np.array([horizon]), control)
            if trace.point[STATUS] == TRIGGERED:
                trace.point[STATUS] = RUNNING
                self.starts.append(trace.time)

    def _dwell(self, equations: Ode, control: np.ndarray, horizon: float) -> None:
        """A dose that its own condition would end at once is kept for a moment. Otherwise a rule
        that stops and resumes at one threshold would switch for ever without moving."""
        moment = equations.stride / self.trace.dynamics.speeds[1]
        instant = integrated(equations, self.trace.point, self.trace.time + 1e-6 * moment, control)
        if instant[0, STATUS] == TRIGGERED:
            self.dwell_time = moment
            end = np.array([min(self.trace.time + moment, horizon)])
            self.trace.integrate(equations._replace(watch=NEVER), end, control)

    def schedule(self) -> Piecewise:
        vertices = self.watching[0].vertices
        return Piecewise.of(self.starts, vertices[np.resize([-1, 0], len(self.starts))])
