"""`method="logit"`: dynamic programming along exact arcs, in logit coordinates.

From each node, and for each dose d, the true trajectory is followed through a dozen *stops* z_k
at running costs c_k. With V_d the best cost that begins with dose d,

    V_d(node) = min( c_k + V_other(z_k) over all stops,  c_last + V_d(z_last) ).

A path is thus interpolated once per dozen stops, not once per cell, and may switch at any stop.
The incurable set is known in closed form and is simply left out, so no penalty enters the
values: stops in a cell that touches it are passed over.
"""

import warnings
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.arcs import tracing
from adaptive_therapy.control.arcs.cells import corner_counts
from adaptive_therapy.control.arcs.equation import ARRIVED, LEAST_PER_RADIAN, NO_STOP, Arcs, Field
from adaptive_therapy.control.arcs.sweeps import converge
from adaptive_therapy.control.motion import Point
from adaptive_therapy.errors import InputWarning
from adaptive_therapy.game import reachability
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.logit_scheme.grid import LogitGrid
from adaptive_therapy.game.logit_scheme.lattice import Lattice, locate
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.runtime.jit import inline
from adaptive_therapy.support.runtime.progress import Report

inline(locate)

SPACING = 1.5
"""The distance between stops, in rows of the lattice."""
LONGEST_ARC = 100_000


class Objective(NamedTuple):
    """What is minimised, and over which starts."""

    per_time: float
    per_drug: float
    goal: int
    """The mode in which a run must end."""
    outcome: int
    """The starts that have a finite value, by their `reachability.best_outcome`."""


def solve(
    problem: Problem,
    resolution: int,
    tolerance: float,
    threads: int,
    report: Report,
    objective: Objective | None = None,
) -> LogitGrid:
    """Solve with `resolution` cells between the barriers; by default, for the cheapest recovery."""
    objective = objective or _cheapest_recovery(problem)
    lattice = Lattice.of(problem, resolution)
    inside = (
        reachability.best_outcome(problem, lattice.xs, lattice.ys[:, None]) == objective.outcome
    )
    arcs = _trace(problem, lattice, inside, objective, threads, report)

    # From above every real cost, the cheapest routes arrive first. No value may rise further, as
    # it would for ever behind a way out that is narrower than a cell. Those are left unknown.
    above = 300 * (problem.y_f - problem.y_r) * (1 + problem.sigma / problem.d_max)
    values = np.stack([np.where(inside, above, np.inf)] * 2)
    sweeps, visits = converge(arcs, inside, Field.of(values, high=above), tolerance, report)
    values[values > 0.9 * above] = np.inf
    updates = 2 * visits / inside.size
    return LogitGrid(problem, resolution, tolerance, sweeps, updates, values, lattice.scale)


def _cheapest_recovery(problem: Problem) -> Objective:
    least = LEAST_PER_RADIAN * GameFlow.of(problem).drift_speed
    if problem.sigma < least:
        message = (
            f"sigma = {problem.sigma:g} is too small for the grid, which uses {least:.2g}: plans "
            "and values are costed with your sigma, but slower ones may be slightly cheaper"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Objective(max(problem.sigma, least), 1.0, motion.RECOVERED, reachability.RECOVERS)


def _trace(
    problem: Problem,
    lattice: Lattice,
    inside: np.ndarray,
    objective: Objective,
    threads: int,
    report: Report,
) -> Arcs:
    guarded = objective.goal == motion.RECOVERED
    flow = GameFlow.of(problem)._replace(stride=SPACING * lattice.dy, stretch=0.0, guarded=guarded)
    tracer = _LogitTracer(flow, lattice, objective, lattice.xs, corner_counts(inside))
    arcs = tracing.blank(inside.size)
    tracing.trace(tracer, np.flatnonzero(inside), arcs, threads, report)
    return arcs


class _LogitTracer(NamedTuple):
    flow: GameFlow
    lattice: Lattice
    objective: Objective
    xs: np.ndarray
    corners: np.ndarray
    longest: int = LONGEST_ARC

    def start(self, node: int, dose: int) -> Point:
        row, column = divmod(node, len(self.xs))
        y = self.lattice.y_r + row * self.lattice.dy
        return motion.with_mode(self.flow, Point(0.0, self.xs[column], y, 0.0, dose), dose)

    def stop(self, at: Point, dose: int, last: bool) -> tracing.Stop:
        at = motion.advance(self.flow, at, np.inf)
        cell, up, across = locate(self.lattice, at.x, at.y)
        cost = self.objective.per_time * at.t + self.objective.per_drug * at.drugs
        if at.mode >= motion.RECOVERED or self.corners[cell] == 0:
            cell = ARRIVED if at.mode == self.objective.goal else NO_STOP
            at = Point(at.t, at.x, at.y, at.drugs, motion.LOST)
        elif self.corners[cell] < 4:
            cell = NO_STOP
        return at, cell, cost, up, across
