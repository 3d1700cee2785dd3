"""The scheme's equation at any state, from that state's own two arcs."""

import numpy as np

from adaptive_therapy.control.arcs import tracing
from adaptive_therapy.control.arcs.equation import Arcs, Field, best, bounded
from adaptive_therapy.models.grid.tracer import ModelTracer
from adaptive_therapy.support.runtime.jit import kernel


def looked_ahead(tracer: ModelTracer, field: Field, points: np.ndarray) -> np.ndarray:
    count = points.shape[1]
    arcs, found = tracing.blank(count), np.empty(count)
    starting = tracer._replace(points=np.ascontiguousarray(points))
    tracing.trace(starting, np.arange(count), arcs, 1, lambda _: None)
    _least(arcs, field, found)
    return found


@kernel
def _least(arcs: Arcs, field: Field, found: np.ndarray) -> None:
    for k in range(len(found)):
        found[k] = np.inf
        for dose in range(2):
            found[k] = min(found[k], bounded(field, best(arcs, field, k, dose)[0]))
