"""The value at any state, by one step of look-ahead.

Two arcs are traced from the state itself, one under each dose, and the right-hand side of the
scheme's equation (see `solver`) is evaluated on them. Unlike interpolation, this needs no values in
the state's own cell, so it also works at the edge of the curable set.
"""

import numpy as np

from adaptive_therapy.control.arcs import tracing
from adaptive_therapy.control.arcs.equation import Arcs, Field, best, bounded
from adaptive_therapy.models.grid.tracer import ModelTracer
from adaptive_therapy.support.runtime.jit import kernel


def values_at(tracer: ModelTracer, field: Field, points: np.ndarray) -> np.ndarray:
    """The value under the better first dose, at points that are indexed [(x, y), point]."""
    count = points.shape[1]
    arcs = tracing.empty_arcs(count)
    from_points = tracer._replace(starts=np.ascontiguousarray(points))
    tracing.trace(from_points, np.arange(count), arcs, threads=1, report=lambda _: None)
    values = np.empty(count)
    _minimise_over_doses(arcs, field, values)
    return values


@kernel
def _minimise_over_doses(arcs: Arcs, field: Field, values: np.ndarray) -> None:
    for k in range(len(values)):
        values[k] = np.inf
        for dose in range(2):
            value, _ = best(arcs, field, k, dose)
            values[k] = min(values[k], bounded(field, value))
