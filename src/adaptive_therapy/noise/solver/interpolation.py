"""Finding a place among sorted nodes, and Lagrange's weights there."""

import numpy as np

from adaptive_therapy.support.runtime.jit import helper, inline


@inline
def cell_of(nodes: np.ndarray, at: float) -> int:
    """The k with nodes[k] <= at < nodes[k + 1], or the nearest."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= at else (low, middle)
    return low


@inline
def first_of(cell: int, taps: int, count: int) -> int:
    """Where the `taps` nodes round a cell begin, of `count` in all."""
    return max(0, min(cell + 1 - taps // 2, count - taps))


@helper
def lagrange(nodes: np.ndarray, at: float, weights: np.ndarray) -> None:
    """Fill in the weights of the first few nodes."""
    for m in range(len(weights)):
        weight = 1.0
        for k in range(len(weights)):
            if k != m:
                weight *= (at - nodes[k]) / (nodes[m] - nodes[k])
        weights[m] = weight
