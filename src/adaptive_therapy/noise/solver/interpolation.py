"""Lagrange interpolation on unevenly spaced nodes, for use in kernels.

The polynomial through the values f_m at the nodes z_m is the sum of w_m f_m, where

    w_m(z) = product over k != m of (z - z_k) / (z_m - z_k).
"""

import numpy as np

from adaptive_therapy.support.runtime.jit import helper, inline


@inline
def cell_of(nodes: np.ndarray, at: float) -> int:
    """Find by bisection the k with nodes[k] <= at < nodes[k + 1], or else the nearest cell."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle] <= at:
            low = middle
        else:
            high = middle
    return low


@inline
def stencil_start(cell: int, width: int, count: int) -> int:
    """The first of `width` nodes centred on a cell, shifted to stay within all `count` nodes."""
    return max(0, min(cell + 1 - width // 2, count - width))


@helper
def lagrange_weights(nodes: np.ndarray, at: float, weights: np.ndarray) -> None:
    """Fill in the weights for interpolating from the first `len(weights)` nodes."""
    for m in range(len(weights)):
        weight = 1.0
        for k in range(len(weights)):
            if k != m:
                weight *= (at - nodes[k]) / (nodes[m] - nodes[k])
        weights[m] = weight
