"""The compiled loop that carries runs through piecewise constant controls."""

import numpy as np

from adaptive_therapy.models.simulation.events import advance
from adaptive_therapy.models.simulation.ode import (
    AFTER,
    APPLIED,
    AT_ARC_ENDS,
    RUNNING,
    STATUS,
    TIME,
    TRIGGERED,
    Ode,
)
from adaptive_therapy.models.simulation.slopes import face_count
from adaptive_therapy.support.runtime.jit import inline, kernel


@inline
def _record(ode: Ode, log: np.ndarray, row: int, point: np.ndarray) -> None:
    """A row of a log is a point, and then the control of the step that led to it."""
    if row < len(log):
        for i in range(len(point)):
            log[row, i] = point[i]
        for j in range(ode.vertices.shape[1]):
            log[row, len(point) + j] = ode.work[APPLIED, j]


@kernel
def integrate(
    ode: Ode, points: np.ndarray, ends: np.ndarray, controls: np.ndarray, log: np.ndarray, most: int
) -> int:
    """Move each point through its own arcs, in place, and return the number of steps.

    Arc j of point k has the control `controls[k, j]` until the time `ends[k, j]`. A point stops
    early when its run ends, or after `most` steps. Steps are logged for as long as there is room.
    """
    total = 0
    for k in range(len(points)):
        point, last = points[k], total + most
        for arc in range(ends.shape[1]):
            while point[TIME] < ends[k, arc] and point[STATUS] == RUNNING and total < last:
                advance(ode, point, controls[k, arc], ends[k, arc])
                _record(ode, log, total, point)
                total += 1
                looks = ode.watch == AT_ARC_ENDS and point[TIME] == ends[k, arc]
                if looks and point[STATUS] == RUNNING and ode.work[AFTER, face_count(ode) - 1] > 0:
                    point[STATUS] = TRIGGERED
    return total
