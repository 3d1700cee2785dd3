"""The schedule to which a grid's feedback policy leads."""

import math
from collections.abc import Iterator
from functools import lru_cache

from adaptive_therapy.control.policy import policy_of
from adaptive_therapy.models.grid import solver
from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.planning.candidates import ABOUT_AS_NEAR, Candidate, judged, of_run
from adaptive_therapy.models.simulation import ode, running
from adaptive_therapy.models.simulation.dynamics import Dynamics
from adaptive_therapy.models.simulation.feedback import PolicyController
from adaptive_therapy.models.simulation.trace import Trace
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.progress import progress

RESOLUTION, TOLERANCE = 80, 1e-3
"""Of a plan's own grid, which has only to find the right kind of schedule."""
LIMITS = solver.Limits(rounds=20, longest=RESOLUTION, detour=4)
"""On the growth of its curable set. Most need under ten rounds, and a weak drug that gains a cell
on each loop needs hundreds. The other sources find such schedules sooner."""
STEPS = 10_000
"""For which the policy is followed: a distance of 200 on the grid, or a few dozen loops."""
PIECES = 12
"""Even shares that stand for a stretch of chatter."""


def promised(dynamics: Dynamics, grid: ModelGrid) -> float:
    """The grid's value at the start."""
    return float(grid.sample(*grid.system.coordinates(dynamics.start)))


def own_grid(model: Model, threads: int | None) -> ModelGrid:
    """A grid for a plan that was given none. It is of the model without visits."""
    return _solved(model._unsurveyed({"interval": None}), threads or machine.cores())


@lru_cache(maxsize=4)  # the starts of a table mostly share their model
def _solved(model: Model, threads: int) -> ModelGrid:
    with progress("solving a coarse grid") as report:
        return solver.solve(model, RESOLUTION, TOLERANCE, threads, report, LIMITS)


def candidates(dynamics: Dynamics, grid: ModelGrid) -> Iterator[Candidate]:
    trace, value = Trace(dynamics, STEPS), promised(dynamics, grid)
    equations = dynamics.rough_ode()._replace(ignores_failure=not dynamics.survival)
    steering = PolicyController(trace, equations, policy_of(grid).on)
    longest = 2 * value / grid.system.sigma if 0 < value < math.inf else math.inf
    steering.until(min(longest, dynamics.default_horizon))
    schedule = steering.schedule(PIECES)
    if dynamics.survival and trace.point[ode.STATUS] == ode.RUNNING:
        yield of_run(dynamics, running.policy_run(dynamics, policy_of(grid)))
        return
    yield (found := judged(dynamics, schedule, 2 * trace.time))
    if found.value == math.inf and value < math.inf:
        # The policy may circle a target that is smaller than a cell, or cut a corner of a limit.
        points = trace.rows()[0]
        is_near = points[:, ode.NEAREST] <= ABOUT_AS_NEAR * max(points[-1, ode.NEAREST], 0.0)
        time = points[is_near.argmax(), ode.TIME]
        yield Candidate(schedule.until(time), math.inf, time)
