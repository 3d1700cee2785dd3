"""What interpolation needs to know about the cells of a lattice."""

import numpy as np


def bends(values: np.ndarray) -> np.ndarray:
    """Half the second difference, up and across, in the cell above and right of each node.

    Subtracting s (1 - s) times these makes bilinear interpolation third-order. They are limited
    to twice the least among the cell's corners, so they vanish at a shockline or a jump.
    """
    result = np.zeros((*values.shape, 2), np.float32)
    for k, axis in enumerate((-2, -1)):
        with np.errstate(invalid="ignore"):
            second = np.diff(values, 2, axis, prepend=np.nan, append=np.nan).astype(np.float32)
        second[~np.isfinite(second)] = 0
        corners = np.stack(corners_of(second))
        least = np.maximum(corners.min(axis=0), 0) + np.minimum(corners.max(axis=0), 0)
        size = np.minimum(np.abs(corners.mean(axis=0)), 2 * np.abs(least))
        result[..., :-1, :-1, k] = np.sign(least) * size / 2
    return result


def corners_of(nodes: np.ndarray) -> list[np.ndarray]:
    """Four views of a node array, one for each corner of the cells."""
    low, high = slice(None, -1), slice(1, None)
    return [nodes[..., rows, columns] for rows in (low, high) for columns in (low, high)]


def corner_counts(nodes: np.ndarray) -> np.ndarray:
    """How many of these nodes each cell has, under the flat index of its first corner."""
    return np.pad(np.sum(corners_of(nodes), axis=0, dtype=np.int8), (0, 1)).ravel()


def beside(nodes: np.ndarray) -> np.ndarray:
    """A copy in which a NaN next to a number has taken that number."""
    for shift, axis in ((1, 0), (-1, 0), (1, 1), (-1, 1)):
        next_to = np.roll(np.pad(nodes, 1, constant_values=np.nan), shift, axis)[1:-1, 1:-1]
        nodes = np.where(np.isnan(nodes), next_to, nodes)
    return nodes
