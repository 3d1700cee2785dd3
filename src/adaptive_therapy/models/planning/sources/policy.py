"""Candidates from dynamic programming: the schedule to which a grid's feedback policy leads."""

import math
from collections.abc import Iterator
from functools import lru_cache

from adaptive_therapy.control.policy import policy_of
from adaptive_therapy.models.grid import solver
from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.planning.candidates import ABOUT_AS_NEAR, Candidate, of_run, simulated
from adaptive_therapy.models.simulation import ode, running
from adaptive_therapy.models.simulation.dynamics import Dynamics
from adaptive_therapy.models.simulation.feedback import PolicyController
from adaptive_therapy.models.simulation.trace import Trace
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.progress import progress

RESOLUTION, TOLERANCE = 80, 1e-3
"""A plan's own grid is coarse and loosely converged, since it has only to find the right kind of
schedule."""
LIMITS = solver.Limits(rounds=20, longest=RESOLUTION, detour=4)
"""The limits on the growth of its curable set. Most need under ten rounds, and a weak drug that
gains a cell on each loop needs hundreds. The other sources find such schedules sooner."""
STEPS = 10_000
"""The policy is followed for so many steps: a distance of 200 on the grid, or dozens of loops."""
PIECES = 12
"""The most arcs that stand for a stretch of chatter. A guess needs few, as it will be optimised."""
OVERRUN = 2
"""A run may last this multiple of the time that is expected of it, since the grid is coarse and the
schedule only approximates the policy."""


def grid_value(dynamics: Dynamics, grid: ModelGrid) -> float:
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
    """Follow the policy, and propose its schedule.

    If that misses a recovery which the grid promises, the schedule up to its nearest approach is
    proposed as well, for optimisation to mend.
    """
    trace = Trace(dynamics, STEPS)
    value = grid_value(dynamics, grid)
    equations = dynamics.rough_ode()._replace(ignores_failure=not dynamics.survival)
    controller = PolicyController(trace, equations, policy_of(grid).on)
    # Time alone costs sigma a unit, so a run of this value cannot outlast value / sigma.
    longest = OVERRUN * value / grid.system.sigma if 0 < value < math.inf else math.inf
    controller.until(min(longest, dynamics.default_horizon))
    schedule = controller.schedule(PIECES)
    if dynamics.survival and trace.point[ode.STATUS] == ode.RUNNING:  # it may never fail
        yield of_run(dynamics, running.policy_run(dynamics, policy_of(grid)))
        return
    found = simulated(dynamics, schedule, OVERRUN * trace.time)
    yield found
    if found.value == math.inf and value < math.inf:
        # The policy may circle a target that is smaller than a cell, or cut a corner of a limit.
        points = trace.rows().points
        is_near = points[:, ode.NEAREST] <= ABOUT_AS_NEAR * max(points[-1, ode.NEAREST], 0.0)
        time = points[is_near.argmax(), ode.TIME]
        yield Candidate(schedule.until(time), math.inf, time)
