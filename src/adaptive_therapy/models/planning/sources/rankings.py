"""Ways to score the runs of a forward search. A lower score is better."""

import math
from collections.abc import Callable

import numpy as np

from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.planning.direct.collocation import Optimum
from adaptive_therapy.models.planning.direct.mesh import DEGREE, magnitudes
from adaptive_therapy.models.simulation.dynamics import Dynamics
from adaptive_therapy.models.simulation.feedback import grid_axes, on_grid
from adaptive_therapy.models.simulation.ode import COST, LOW, NEAREST, STATES
from adaptive_therapy.support.runtime.jit import kernel

Ranking = Callable[[np.ndarray], np.ndarray]
"""From points to a new array of their scores."""

HASTE = 1.1
"""Where time is cheap, a beam fills with runs that put off the costly part, since the estimate of
that part is always a little low. Weighting the estimate by this favours progress, as in weighted
A*."""


def blind(dynamics: Dynamics) -> list[Ranking]:
    """Those that know nothing of the future. By Pontryagin's principle an optimal run keeps to the
    boundary of the reachable set, so each state is tried in both directions."""

    def by(entry: int, sign: float) -> Ranking:
        return lambda points: sign * points[:, entry]

    states = range(STATES, len(dynamics.initial_point()))
    towards_recovery = [] if dynamics.survival else [by(NEAREST, 1.0), by(COST, 1.0)]
    return [*towards_recovery, *(by(state, sign) for state in states for sign in (1.0, -1.0))]


def by_grid(dynamics: Dynamics, grid: ModelGrid, haste: float = 1.0) -> Ranking:
    """The cost so far, plus `haste` times the grid's value."""
    axes, box, values = grid_axes(dynamics), np.array(grid.layout.box), haste * grid.widened

    def ranking(points: np.ndarray) -> np.ndarray:
        _read_grid(axes, box, values, points, scores := np.empty(len(points)))
        return scores

    return ranking


@kernel
def _read_grid(
    axes: np.ndarray, box: np.ndarray, values: np.ndarray, points: np.ndarray, scores: np.ndarray
) -> None:
    """By bilinear interpolation. Outside the ranges a state is read at their edge."""
    size = len(values) - 1
    for k in range(len(points)):
        x, y = on_grid(axes[0], points[k, STATES]), on_grid(axes[1], points[k, STATES + 1])
        across = size * min(max((x - box[0]) / (box[1] - box[0]), 0.0), 1 - 1e-12)
        up = size * min(max((y - box[2]) / (box[3] - box[2]), 0.0), 1 - 1e-12)
        i, j = int(across), int(up)
        below = values[j, i] + (across - i) * (values[j, i + 1] - values[j, i])
        above = values[j + 1, i] + (across - i) * (values[j + 1, i + 1] - values[j + 1, i])
        scores[k] = points[k, COST] + below + (up - j) * (above - below)


def by_costates(dynamics: Dynamics, optimum: Optimum, haste: float = 1.0) -> Ranking:
    """The cost so far, plus the value on the tangent plane at the nearest point of an optimal run.

    The costate is the gradient of the value function, so this needs no grid.
    """
    nodes = optimum.mesh.nodes
    floor = np.where(dynamics.is_linear, -math.inf, dynamics.extents[LOW, STATES:])
    along = [
        nodes[:-1:DEGREE],
        1 / magnitudes(dynamics, nodes)[:-1:DEGREE],
        haste * optimum.costates,
    ]
    planes, values = np.ascontiguousarray(np.stack(along, axis=1)), haste * optimum.remaining

    def ranking(points: np.ndarray) -> np.ndarray:
        _read_planes(planes, values, floor, points, scores := np.empty(len(points)))
        return scores

    return ranking


@kernel
def _read_planes(
    planes: np.ndarray,
    values: np.ndarray,
    floor: np.ndarray,
    points: np.ndarray,
    scores: np.ndarray,
) -> None:
    """A plane is (its point, one over the magnitudes there, its slope). Below `floor` a population
    has died out, and how far does not count towards the distance."""
    for k in range(len(points)):
        least, nearest = math.inf, 0
        for j in range(len(planes)):
            distance = 0.0
            for i in range(len(floor)):
                apart = max(points[k, STATES + i], floor[i]) - max(planes[j, 0, i], floor[i])
                distance += (apart * planes[j, 1, i]) ** 2
            if distance < least:
                least, nearest = distance, j
        scores[k] = points[k, COST] + values[nearest]
        for i in range(len(floor)):
            scores[k] += planes[nearest, 2, i] * (points[k, STATES + i] - planes[nearest, 0, i])
