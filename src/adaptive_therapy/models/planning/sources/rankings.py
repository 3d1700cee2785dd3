"""Ways to score the runs of a forward search. A lower score is better.

An informed ranking is that of weighted A*: the cost so far, plus a weight times an estimate of the
cost to go. The estimate comes from a grid's value function, or from the costates of a known
optimum. An uninformed ranking sorts by one entry of the point.
"""

import math
from collections.abc import Callable

import numpy as np

from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.planning.direct.collocation import Optimum
from adaptive_therapy.models.planning.direct.mesh import INTERVAL_STARTS, magnitudes
from adaptive_therapy.models.simulation.dynamics import Dynamics
from adaptive_therapy.models.simulation.feedback import grid_axes, on_grid
from adaptive_therapy.models.simulation.ode import COST, LOW, NEAREST, STATES, TIME
from adaptive_therapy.support.runtime.jit import kernel

Ranking = Callable[[np.ndarray], np.ndarray]
"""A function from points to a new array of their scores."""

HEURISTIC_WEIGHT = 1.1
"""Where time is cheap, a beam fills with runs that put off the costly part, since the estimate of
that part is always a little low. Weighting the estimate by this favours progress."""
LAST_CELL = 1 - 1e-12
"""A position is kept below this fraction of the grid, so that the far edge is in the last cell."""
POINT, INVERSE_MAGNITUDES, GRADIENT = range(3)
"""The rows of a tangent plane of the value function: where it touches, what scales a distance from
there, and its slope."""


def uninformed(dynamics: Dynamics) -> list[Ranking]:
    """The rankings that know nothing of the future.

    The first are by the nearest approach to any recovery, and by the cost so far. Then each state
    is tried in both directions, since by Pontryagin's principle an optimal run keeps to the
    boundary of the reachable set.
    """

    def by(entry: int, sign: float) -> Ranking:
        return lambda points: sign * points[:, entry]

    found = []
    if not dynamics.survival and dynamics.face_counts.recoveries:
        found.append(by(NEAREST, 1.0))
    if dynamics.horizon:
        found.append(lambda points: points[:, COST] + dynamics.final_costs(points[:, STATES:]))
    elif not dynamics.survival:
        found.append(by(COST, 1.0))
    states = range(STATES, STATES + dynamics.state_count)
    return [*found, *(by(state, sign) for state in states for sign in (1.0, -1.0))]


def by_grid(dynamics: Dynamics, grid: ModelGrid, weight: float = 1.0) -> Ranking:
    """Rank by the cost so far, plus `weight` times the grid's value."""
    axes = grid_axes(dynamics)
    box = np.array(grid.layout.box)
    values = weight * grid.extended_values

    def ranking(points: np.ndarray) -> np.ndarray:
        scores = np.empty(len(points))
        _read_grid(axes, box, values, points, scores)
        return scores

    return ranking


@kernel
def _read_grid(
    axes: np.ndarray, box: np.ndarray, values: np.ndarray, points: np.ndarray, scores: np.ndarray
) -> None:
    """Write the scores, by bilinear interpolation. A state outside the box is read at its edge."""
    size = len(values) - 1
    left, right, bottom, top = box[0], box[1], box[2], box[3]
    for k in range(len(points)):
        x, y = on_grid(axes[0], points[k, STATES]), on_grid(axes[1], points[k, STATES + 1])
        across = size * min(max((x - left) / (right - left), 0.0), LAST_CELL)
        up = size * min(max((y - bottom) / (top - bottom), 0.0), LAST_CELL)
        i, j = int(across), int(up)
        below = values[j, i] + (across - i) * (values[j, i + 1] - values[j, i])
        above = values[j + 1, i] + (across - i) * (values[j + 1, i + 1] - values[j + 1, i])
        scores[k] = points[k, COST] + below + (up - j) * (above - below)


def by_costates(dynamics: Dynamics, optimum: Optimum, weight: float = 1.0) -> Ranking:
    """Rank by the cost so far, plus `weight` times the value as linearised about an optimal run.

    The costate is the gradient of the value function. So the start of each interval of the optimum
    gives a tangent plane, of which the nearest is used, and no grid is needed.
    """
    nodes = optimum.mesh.nodes
    floor = np.where(dynamics.is_linear, -math.inf, dynamics.extents[LOW, STATES:])
    planes = np.empty((len(optimum.mesh), 3, nodes.shape[1]))
    planes[:, POINT] = nodes[INTERVAL_STARTS]
    planes[:, INVERSE_MAGNITUDES] = 1 / magnitudes(dynamics, nodes)[INTERVAL_STARTS]
    planes[:, GRADIENT] = weight * optimum.costates
    values = weight * optimum.cost_to_go

    def ranking(points: np.ndarray) -> np.ndarray:
        scores = np.empty(len(points))
        _read_planes(planes, values, floor, points, scores)
        return scores

    return ranking


def by_costates_in_time(dynamics: Dynamics, optimum: Optimum, stiffness: float) -> Ranking:
    """Rank by the cost so far plus a model of the value, for a problem with a horizon.

    The value then depends on the time too, so the tangent plane is that of the optimum at the same
    time. The true curvature is not known. In its place, the square of the relative distance from
    the optimum counts for `stiffness` times the cost: with none a search roams, and with much it
    tracks the optimum.
    """
    mesh = optimum.mesh
    along = np.hstack(
        [
            mesh.nodes[INTERVAL_STARTS],
            optimum.costates,
            magnitudes(dynamics, mesh.nodes)[INTERVAL_STARTS],
        ]
    )

    def ranking(points: np.ndarray) -> np.ndarray:
        place = np.interp(points[0, TIME], mesh.edges[:-1], np.arange(len(mesh)))
        before, after = along[math.floor(place)], along[math.ceil(place)]
        there, costate, magnitude = np.split(before + place % 1 * (after - before), 3)
        offsets = points[:, STATES:] - there
        curvature = stiffness * optimum.cost_size * ((offsets / magnitude) ** 2).sum(axis=1)
        return points[:, COST] + offsets @ costate + curvature

    return ranking


@kernel
def _read_planes(
    planes: np.ndarray,
    values: np.ndarray,
    floor: np.ndarray,
    points: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Write each point's score, from the tangent plane that touches nearest to it.

    Below `floor` a population has died out, and how far below does not count towards the distance.
    """
    for k in range(len(points)):
        least, nearest = math.inf, 0
        for j in range(len(planes)):
            distance = 0.0
            for i in range(len(floor)):
                apart = max(points[k, STATES + i], floor[i]) - max(planes[j, POINT, i], floor[i])
                distance += (apart * planes[j, INVERSE_MAGNITUDES, i]) ** 2
            if distance < least:
                least, nearest = distance, j
        scores[k] = points[k, COST] + values[nearest]
        for i in range(len(floor)):
            offset = points[k, STATES + i] - planes[nearest, POINT, i]
            scores[k] += planes[nearest, GRADIENT, i] * offset
