"""Plain schedules: one dose throughout, the rules of the file, or one switch."""

import math
from collections.abc import Iterator

import numpy as np

from adaptive_therapy.control.run import Run
from adaptive_therapy.models.planning.candidates import Candidate, judged, of_point, of_run, values
from adaptive_therapy.models.simulation import ode, running
from adaptive_therapy.models.simulation.dynamics import Dynamics, integrated
from adaptive_therapy.models.simulation.piecewise import Piecewise

SHARES = (0.03, 0.1, 0.25, 0.5, 0.75)
"""Of MTD, for constant doses. They find what a drug that saturates does at a low level."""
SWITCHES = np.array([*np.geomspace(1e-3, 0.5, 14), 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99])
"""The times of a switch, as shares of the run without it. Short pulses matter at both ends."""
STEPS = 3000
"""For each of the many runs with one switch, and twice as many for a constant dose. A longer one is
left to the other sources."""


def constants(dynamics: Dynamics, partial: bool = True) -> list[Piecewise]:
    """In the order of the drug that they are likely to use."""
    if dynamics.model.interval:
        return [Piecewise.constant(vertex) for vertex in dynamics.vertices]
    none, *others = dynamics.vertices
    between = [Piecewise.constant(share * others[-1], guarded=True) for share in SHARES if partial]
    at_levels = [Piecewise.constant(u, guarded) for u in others for guarded in (False, True)]
    return [Piecewise.constant(none), Piecewise.constant(none, guarded=True), *between, *at_levels]


def candidates(dynamics: Dynamics, rule_runs: dict[str, Run]) -> Iterator[Candidate]:
    """The run of each rule that is tried is left in `rule_runs`, under the rule's name."""
    for schedule in constants(dynamics):
        yield judged(
            dynamics, schedule, dynamics.default_horizon * running.PROLONGED[-1], most=2 * STEPS
        )
    yield from _rules(dynamics, rule_runs)
    yield from _with_one_switch(dynamics)


def _rules(dynamics: Dynamics, runs: dict[str, Run]) -> Iterator[Candidate]:
    """Those of the model's file that a plan could follow, which with visits must look at them."""
    system, interval = dynamics.model.system, dynamics.model.interval
    for name in system.equations.rules:
        visits = (system.rule_interval(name) or 0.0) / (interval or math.inf)
        if math.isclose(visits, round(visits)):
            runs[name] = running.rule_run(dynamics, name)
            yield of_run(dynamics, runs[name])


def _with_one_switch(dynamics: Dynamics) -> Iterator[Candidate]:
    interval = dynamics.model.interval
    equations = dynamics.rough_ode(guarded=not interval)
    for first in dynamics.vertices:
        alone = integrated(
            equations, dynamics.initial_point(), dynamics.default_horizon, first, STEPS
        )[0]
        # A run that never ends has shown its ways within some of the slowest time scales.
        span = (
            alone[ode.TIME]
            if alone[ode.STATUS]
            else min(alone[ode.TIME], 20 / equations.slowest_rate)
        )
        times = np.ceil(span * SWITCHES / interval) * interval if interval else span * SWITCHES
        ends = np.column_stack([times, times + dynamics.default_horizon])
        for second in (u for u in dynamics.vertices if (u != first).any()):
            controls, starts = np.array([first, second]), [dynamics.initial_point()] * len(times)
            last = integrated(equations, starts, ends, controls, STEPS)
            if (found := values(dynamics, last)).min() < math.inf:
                schedule = Piecewise.of([0, times[found.argmin()]], controls, equations.guarded)
                yield of_point(dynamics, schedule, last[found.argmin()])
