"""`method="logit"`: dynamic programming along exact arcs, in logit coordinates.

From each node, and for each dose d, the true trajectory is followed through a dozen *stops* z_k
at running costs c_k. With V_d the best cost that begins with dose d,

    V_d(node) = min( c_k + V_other(z_k) over all stops,  c_last + V_d(z_last) ).

A path is thus interpolated once per dozen stops, not once per cell, and may switch at any stop.
The incurable set is known in closed form and is simply left out, so no penalty enters the
values: stops in a cell that touches it are passed over.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from adaptive_therapy.errors import InputWarning
from adaptive_therapy.models import motion
from adaptive_therapy.models.game import regions
from adaptive_therapy.models.game.flow import Dynamics
from adaptive_therapy.models.game.problem import Problem
from adaptive_therapy.models.motion import Point
from adaptive_therapy.runtime.jit import inline, kernel
from adaptive_therapy.solvers.arcs.cells import corners_of
from adaptive_therapy.solvers.arcs.equation import ARRIVED, NO_STOP, STOPS, Arcs
from adaptive_therapy.solvers.arcs.sweeps import converge
from adaptive_therapy.solvers.logit.grid import LogitGrid
from adaptive_therapy.solvers.logit.lattice import Lattice, locate
from adaptive_therapy.solvers.solved import Report

inline(locate)

SPACING = 1.5
"""The distance between stops, in rows of the lattice."""
LONGEST_ARC = 100_000
LEAST_PER_RADIAN = 2.8e-4
"""If time costs less, going round and round to collect interpolation error becomes the optimum."""


class Objective(NamedTuple):
    """What is minimised, and over which starts."""

    per_time: float
    per_drug: float
    goal: int
    """The mode in which a run must end."""
    fate: int
    """The starts that have a finite value, by their `regions.best_policy`."""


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
    inside = regions.best_policy(problem, lattice.xs, lattice.ys[:, None]) == objective.fate
    arcs = _trace(problem, lattice, inside, objective, threads, report)

    # From above every real cost, the cheapest routes arrive first. No value may rise further, as
    # it would for ever behind a way out that is narrower than a cell. Those are left unknown.
    above = 300 * (problem.y_f - problem.y_r) * (1 + problem.sigma / problem.d_max)
    values = np.stack([np.where(inside, above, np.inf)] * 2)
    sweeps, visits = converge(arcs, values, (-np.inf, above), tolerance, report)
    values[values > 0.9 * above] = np.inf
    updates = 2 * visits / inside.size
    return LogitGrid(problem, resolution, tolerance, sweeps, updates, values, lattice.scale)


def _cheapest_recovery(problem: Problem) -> Objective:
    least = LEAST_PER_RADIAN * Dynamics.of(problem).pace
    if problem.sigma < least:
        message = (
            f"sigma = {problem.sigma:g} is too small for the grid, which uses {least:.2g}: plans "
            "and values are costed with your sigma, but slower ones may be slightly cheaper"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Objective(max(problem.sigma, least), 1.0, motion.RECOVERED, regions.RECOVERS)


def _trace(
    problem: Problem,
    lattice: Lattice,
    inside: np.ndarray,
    objective: Objective,
    threads: int,
    report: Report,
) -> Arcs:
    guarded = objective.goal == motion.RECOVERED
    model = Dynamics.of(problem)._replace(stride=SPACING * lattice.dy, stretch=0.0, guarded=guarded)
    corners = np.pad(np.sum(corners_of(inside), axis=0, dtype=np.int8), (0, 1)).ravel()
    shape = (inside.size, 2, STOPS)
    arcs = Arcs(np.empty(shape, np.int32), np.empty((*shape, 3), np.float32))
    xs, nodes = lattice.xs, np.flatnonzero(inside)

    def trace(batch: np.ndarray) -> None:
        _trace_nodes(model, lattice, objective, xs, corners, batch, arcs)

    batches = np.array_split(nodes, len(nodes) // 8192 + 1)
    with ThreadPoolExecutor(threads) as pool:
        for done, _ in enumerate(pool.map(trace, batches), start=1):
            report(f"tracing arcs, {done / len(batches):.0%}")
    return arcs


@kernel
def _trace_nodes(
    model: Dynamics,
    lattice: Lattice,
    objective: Objective,
    xs: np.ndarray,
    corners: np.ndarray,
    nodes: np.ndarray,
    arcs: Arcs,
) -> None:
    for node in nodes:
        x, y = xs[node % len(xs)], lattice.y_r + node // len(xs) * lattice.dy
        for dose in range(2):
            cells, stops = arcs.cell[node, dose], arcs.stop[node, dose]
            at, k = motion.switched(model, Point(0.0, x, y, 0.0, dose), dose), 0
            for _ in range(LONGEST_ARC):
                at = motion.advance(model, at, np.inf)
                cell, stops[k, 1], stops[k, 2] = locate(lattice, at.x, at.y)
                stops[k, 0] = objective.per_time * at.t + objective.per_drug * at.drugs
                if at.mode == objective.goal:
                    cells[k], k = ARRIVED, k + 1
                if at.mode >= motion.RECOVERED or corners[cell] == 0:
                    break
                if corners[cell] == 4:
                    cells[k], k = cell, k + 1
                    if k == STOPS:
                        break
            for rest in range(k, STOPS):
                cells[rest] = NO_STOP
