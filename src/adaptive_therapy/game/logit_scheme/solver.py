"""`method="logit"`: dynamic programming along exact arcs, in logit coordinates.

This applies the semi-Lagrangian scheme of `control.arcs.equation` to the game. From each node, and
for each dose d, the true trajectory is followed through a dozen *stops* z_k: points at which the
dose may switch. With c_k the cost of getting there, and V_d the least cost that begins with d,

    V_d(node) = min( c_k + V_other(z_k) over all stops,  c_last + V_d(z_last) ).

The incurable set is known in closed form and is simply left out, so no penalty enters the
values: stops in a cell that touches it are skipped.
"""

import warnings
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.arcs import tracing
from adaptive_therapy.control.arcs.cells import corner_counts
from adaptive_therapy.control.arcs.equation import (
    ARRIVED,
    LEAST_COST_PER_RADIAN,
    NO_STOP,
    Arcs,
    Field,
)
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

inline(locate)  # lets kernels call it; `lattice` cannot say so itself without loading numba

STOP_SPACING = 1.5
"""The distance between stops, in rows of the lattice. Closer stops place a switch more finely, but
they make the arcs shorter, so that a path is interpolated more often."""
LONGEST_ARC = 100_000
"""In steps. This only ends an arc that would otherwise skip stops for ever."""

INITIAL_CROSSINGS = 300
"""Values start at the cost of going this many times from barrier to barrier, at the speed d_max
under MTD. That has to exceed every real cost, but a higher start takes longer to come down from."""
UNREACHED_FRACTION = 0.9
"""A value that ends above this fraction of its start is still mostly that start, and not a cost."""


class Objective(NamedTuple):
    """What is minimised, and over which starts."""

    per_time: float
    """The cost of a unit of time."""
    per_drug: float
    """The cost of a unit of drug."""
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
    outcomes = reachability.best_outcome(problem, lattice.xs, lattice.ys[:, None])
    inside = outcomes == objective.outcome
    arcs = _trace(problem, lattice, inside, objective, threads, report)

    # Starting above every real cost lets the cheapest routes arrive first. The start is also a cap:
    # where the only route is through a gap narrower than a cell, values would rise for ever. Such
    # nodes stay near the cap, and are left without a value.
    cap = INITIAL_CROSSINGS * (problem.y_f - problem.y_r) * (1 + problem.sigma / problem.d_max)
    initial = np.where(inside, cap, np.inf)
    values = np.stack([initial, initial])
    effort = converge(arcs, inside, Field.of(values, high=cap), tolerance, report)
    values[values > UNREACHED_FRACTION * cap] = np.inf
    return LogitGrid(
        problem=problem,
        resolution=resolution,
        tolerance=tolerance,
        iterations=effort.sweeps,
        updates=2 * effort.visits / inside.size,
        values=values,
        scale=lattice.scale,
    )


def _cheapest_recovery(problem: Problem) -> Objective:
    """The paper's objective, with sigma raised to the least that the scheme can resolve."""
    least = LEAST_COST_PER_RADIAN * GameFlow.of(problem).drift_speed
    if problem.sigma < least:
        message = (
            f"sigma = {problem.sigma:g} is too small for the grid, which uses {least:.2g}: plans "
            "and values are costed with your sigma, but slower ones may be slightly cheaper"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Objective(
        per_time=max(problem.sigma, least),
        per_drug=1.0,
        goal=motion.RECOVERED,
        outcome=reachability.RECOVERS,
    )


def _trace(
    problem: Problem,
    lattice: Lattice,
    inside: np.ndarray,
    objective: Objective,
    threads: int,
    report: Report,
) -> Arcs:
    """Trace the two arcs of every node `inside`, with one step of the flow between stops."""
    flow = GameFlow.of(problem)._replace(
        stride=STOP_SPACING * lattice.dy,
        stretch=0.0,  # steps do not lengthen far from the origin
        guarded=objective.goal == motion.RECOVERED,  # arcs then follow the viability boundary
    )
    tracer = _LogitTracer(
        flow=flow,
        lattice=lattice,
        objective=objective,
        xs=lattice.xs,
        corners_inside=corner_counts(inside),
    )
    arcs = tracing.empty_arcs(inside.size)
    tracing.trace(tracer, np.flatnonzero(inside), arcs, threads, report)
    return arcs


class _LogitTracer(NamedTuple):
    """The game's `tracing.Tracer`."""

    flow: GameFlow
    lattice: Lattice
    objective: Objective
    xs: np.ndarray
    corners_inside: np.ndarray
    """For each cell, how many of its corners have an equation."""
    longest: int = LONGEST_ARC

    def start(self, node: int, dose: int) -> Point:
        row, column = divmod(node, len(self.xs))
        y = self.lattice.y_r + row * self.lattice.dy
        at_node = Point(t=0.0, x=self.xs[column], y=y, drugs=0.0, mode=dose)
        return motion.with_mode(self.flow, at_node, dose)

    def stop(self, at: Point, dose: int, last: bool) -> tracing.Stop:
        """Take one step. The arc ends at a barrier, or in a cell with no corner inside."""
        at = motion.advance(self.flow, at, np.inf)
        cell, up, across = locate(self.lattice, at.x, at.y)
        cost = self.objective.per_time * at.t + self.objective.per_drug * at.drugs
        if at.mode >= motion.RECOVERED or self.corners_inside[cell] == 0:
            cell = ARRIVED if at.mode == self.objective.goal else NO_STOP
            at = Point(at.t, at.x, at.y, at.drugs, motion.LOST)  # this mode ends the arc
        elif self.corners_inside[cell] < 4:
            cell = NO_STOP  # no value can be interpolated here, but the arc goes on
        return at, cell, cost, up, across
