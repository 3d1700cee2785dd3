"""A run cut into intervals, on each of which the states are a polynomial.

The polynomial passes through the start of its interval and the three Radau points, of which the
last is the interval's end. Collocation there is the Radau IIA method: of order 5, and stable
however stiff the model is.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from adaptive_therapy.models.simulation import ode
from adaptive_therapy.models.simulation.dynamics import Dynamics, integrated
from adaptive_therapy.models.simulation.piecewise import Piecewise
from adaptive_therapy.models.simulation.trace import Trace

RADAU = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
NODES = np.append(0.0, RADAU)
DEGREE = len(RADAU)

_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
DERIVATIVE = (np.arange(1, 4) * RADAU[:, None] ** np.arange(3)) @ _TO_POWERS[1:]
"""From the values at the nodes to the slopes at the Radau points, on an interval of length 1."""
QUADRATURE = np.array([(16 - math.sqrt(6)) / 36, (16 + math.sqrt(6)) / 36, 1 / 9])
BERNSTEIN = np.linalg.inv(
    [[math.comb(3, k) * t**k * (1 - t) ** (3 - k) for k in range(4)] for t in NODES]
)
"""From the values at the nodes to Bernstein coefficients, none of which the polynomial exceeds."""

TRAVEL = 0.6
"""The relative change of the states that one interval of a first mesh spans."""
FEWEST, MOST = 16, 300
"""A first mesh has between these many intervals by the states' travel, and FEWEST more by time.
The optimum may differ from the guess anywhere, also where the guess is at rest."""
GRADED = np.array([0.1, 0.4])
"""The first and last intervals are cut at these shares, since a brief arc is most likely there."""
A_SWITCH = 0.1
"""A weight that changes by more in one step has been switched. In a hold it changes smoothly."""
MOST_PARTS = 4
"""Into which an interval is cut at one time."""


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: np.ndarray
    """The times at which the intervals begin, and the last ends."""
    nodes: np.ndarray
    """The coordinates at the start, and then at every Radau point in turn."""
    controls: np.ndarray
    """[interval, weight]. Where it varies within the interval, the mean."""
    free: np.ndarray
    """[interval, weight]: whether the optimiser may change it."""
    arcs: np.ndarray
    """The arc of each interval, counted from 0. The intervals of an arc stretch together."""
    held: np.ndarray
    """For each interval, the face of failure along which it must run, or -1."""
    varying: np.ndarray
    """Whether each Radau point of an interval has a control of its own. Following a limit needs
    that. Anywhere else the controls would chatter, to exploit the error of collocation."""

    def __len__(self) -> int:
        return len(self.arcs)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def times(self) -> np.ndarray:
        """Of the nodes."""
        return node_times(self.edges)

    @property
    def by_interval(self) -> np.ndarray:
        """[interval, node], as indices into `nodes`."""
        return DEGREE * np.arange(len(self))[:, None] + np.arange(DEGREE + 1)

    def cut(self, sources: np.ndarray, shares: np.ndarray) -> "Mesh":
        """New intervals, each a share of an old one, in order. An old one's shares add up to 1."""
        # Where each ends within its source: the shares so far, less 1 for each source before.
        ends = np.cumsum(shares) - (np.cumsum(np.append(0, np.diff(sources) > 0)))
        places = (ends - shares)[:, None] + shares[:, None] * RADAU
        weights = (places[..., None] ** np.arange(DEGREE + 1)) @ _TO_POWERS
        nodes = (weights @ self.nodes[self.by_interval[sources]]).reshape(-1, self.nodes.shape[1])
        return Mesh(
            edges=np.append(0.0, np.cumsum(self.lengths[sources] * shares)),
            nodes=np.vstack([self.nodes[:1], nodes]),
            controls=self.controls[sources],
            free=self.free[sources],
            arcs=np.unique(self.arcs[sources], return_inverse=True)[1],
            held=self.held[sources],
            varying=self.varying[sources],
        )

    def divided(self, parts: np.ndarray) -> "Mesh":
        """With each interval in so many equal parts, or left out for 0."""
        sources = np.repeat(np.arange(len(self)), parts)
        return self.cut(sources, 1 / parts[sources])

    def relaxed(self) -> "Mesh":
        """With every control free.

        The arcs keep free lengths, or each edge that a switch passed would make a local minimum.
        That is unless a limit is followed, where the many equal optima would stall Newton's method.
        """
        arcs = 0 * self.arcs if self.varying.any() else self.arcs
        return replace(self, free=np.ones_like(self.free), arcs=arcs, held=np.full(len(self), -1))


def node_times(edges: np.ndarray) -> np.ndarray:
    return np.append(edges[0], edges[:-1, None] + np.diff(edges)[:, None] * RADAU)


def magnitudes(dynamics: Dynamics, path: np.ndarray) -> np.ndarray:
    """What a change is measured against along a path. A state that may change its sign is not small
    for passing through zero."""
    signed = dynamics.is_linear & (dynamics.extents[ode.LOW, ode.STATES :] < 0)
    return dynamics.magnitudes(path) + signed * abs(path).max(axis=0) / 4


def first_mesh(dynamics: Dynamics, schedule: Piecewise, duration: float) -> Mesh | None:
    """The run of a guess, with intervals short where it moves fast, and every control free."""
    equations = dynamics.ode()._replace(
        tolerance=1e-8, stride=0.1, ignores_failure=not dynamics.survival
    )
    points, controls = Trace(dynamics).follow(equations, schedule, duration).rows()
    times, path = points[:, ode.TIME], points[:, ode.STATES :]
    if not times[-1] > 0:
        return None
    travel = _travel(dynamics, path, controls)
    by_travel = np.clip(travel[-1] / TRAVEL, FEWEST, MOST)
    intervals_so_far = by_travel * travel / travel[-1] + FEWEST * times / times[-1]

    # The guess's own switches part its arcs, unless it chatters.
    breaks = schedule.until(times[-1] * (1 - 1e-6)).starts
    breaks = breaks[np.append(True, np.diff(breaks) > 1e-6 * times[-1])]
    breaks = np.append(breaks if len(breaks) < intervals_so_far[-1] / 2 else 0.0, times[-1])
    marks = np.interp(breaks, times, intervals_so_far)
    inner = (np.linspace(a, b, math.ceil(b - a) + 1)[1:] for a, b in pairwise(marks))
    edges = np.unique(np.append(0.0, np.interp(np.concatenate([*inner]), intervals_so_far, times)))
    first, last = edges[1] * GRADED, edges[-1] - (edges[-1] - edges[-2]) * GRADED
    edges = np.unique(np.concatenate([edges, first, last]))
    edges = edges[np.append(True, np.diff(edges) > 1e-9 * edges[-1])]

    given = np.cumsum(
        np.vstack([0 * controls[:1], controls[:-1] * np.diff(times)[:, None]]), axis=0
    )
    means = np.diff(_interpolated(edges, times, given), axis=0) / np.diff(edges)[:, None]
    nodes = _interpolated(node_times(edges), times, path)
    arcs = np.unique(np.searchsorted(breaks, (edges[1:] + edges[:-1]) / 2), return_inverse=True)[1]
    holds = np.append(0.0, np.cumsum((points[:-1, ode.RESCUE_SHARE] > 0) * np.diff(times)))
    varying = np.diff(np.interp(edges, times, holds)) > np.diff(edges) / 100  # not just rounding
    free = np.ones(means.shape, bool)
    return Mesh(edges, nodes, means.clip(0, 1), free, arcs, np.full(len(arcs), -1), varying)


def _travel(dynamics: Dynamics, path: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """How far a path has come at each row, by its relative changes or by its turning."""
    # A population counts for less, the further it has died out below its range.
    depth = np.maximum(dynamics.extents[ode.LOW, ode.STATES :] - path, 0) * ~dynamics.is_linear
    moves = np.diff(path, axis=0) / (magnitudes(dynamics, path) + depth)[1:]
    is_smooth: Any = (abs(np.diff(controls[:-1], axis=0)) < A_SWITCH).all(axis=1)
    lengths = np.maximum(abs(moves).max(axis=1), _turns(moves, is_smooth))
    return np.append(0.0, np.cumsum(lengths)) + 1e-300


def _turns(moves: np.ndarray, is_smooth: np.ndarray) -> np.ndarray:
    """About the angle by which the path turns at each step, since a small orbit needs as many
    intervals as a large one. A switch does not count, nor does the jitter of a run at rest."""
    ways = moves / (np.linalg.norm(moves, axis=1, keepdims=True) + 1e-3)
    return np.append(0.0, np.linalg.norm(np.diff(ways, axis=0), axis=1) * is_smooth)


def _interpolated(at: np.ndarray, times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(at, times, column) for column in rows.T])


def errors(dynamics: Dynamics, mesh: Mesh) -> np.ndarray:
    """For each interval, how far its end is from where the true equations lead from its start.

    A hold has no constant control to follow, and is smooth, so its error is taken as none.
    """
    points = np.tile(dynamics.initial_point(), (len(mesh), 1))
    points[:, ode.TIME], points[:, ode.STATES :] = mesh.edges[:-1], mesh.nodes[:-1:DEGREE]
    unlimited = dynamics.ode()._replace(failures=0, recoveries=0, stride=1.0)
    ends = integrated(unlimited, points, mesh.edges[1:, None], mesh.controls[:, None], most=2000)
    gaps = abs(ends[:, ode.STATES :] - mesh.nodes[DEGREE::DEGREE])
    found = (gaps / magnitudes(dynamics, mesh.nodes)[DEGREE::DEGREE]).max(axis=1)
    return np.where(mesh.varying, 0.0, np.nan_to_num(found, nan=1.0))


def parts_needed(found: np.ndarray, tolerance: float) -> np.ndarray:
    """To bring errors under a tolerance. An interval's goes as its length to the sixth."""
    return np.ceil((found / tolerance) ** (1 / 6)).clip(1, MOST_PARTS).astype(int)
