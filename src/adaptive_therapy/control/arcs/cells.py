"""What interpolation needs to know about the cells of a lattice.

A *cell* is the rectangle between four neighbouring nodes. It has the index of its first corner,
the one with the lowest row and column. Rows run *up* the lattice, and columns *across* it.
"""

import numpy as np

LIMITER_RATIO = 2
"""A cell's curvature is at most this many times the least at its corners. The factor is that of
the monotonised central slope limiter, and leaves smoothly varying curvature as it is."""


def curvature_coefficients(values: np.ndarray) -> np.ndarray:
    """The coefficients of each cell's curvature correction, indexed [..., row, column, axis].

    Each is half a second difference of the values, first up and then across. At the fraction s of
    the way through the cell, subtracting s (1 - s) times it makes bilinear interpolation
    third-order. The second difference is the mean of those at the four corners, but limited: it is
    zero unless they agree in sign, so the correction vanishes at a shockline or a jump.
    """
    result = np.zeros((*values.shape, 2), np.float32)
    for k, axis in enumerate((-2, -1)):
        with np.errstate(invalid="ignore"):
            second = np.diff(values, 2, axis, prepend=np.nan, append=np.nan).astype(np.float32)
        second[~np.isfinite(second)] = 0
        corners = np.stack(corners_of(second))
        # The one nearest zero if all four have the same sign, and otherwise zero.
        minmod = np.maximum(corners.min(axis=0), 0) + np.minimum(corners.max(axis=0), 0)
        size = np.minimum(np.abs(corners.mean(axis=0)), LIMITER_RATIO * np.abs(minmod))
        result[..., :-1, :-1, k] = np.sign(minmod) * size / 2
    return result


def corners_of(nodes: np.ndarray) -> list[np.ndarray]:
    """Views of a node array at each cell's lower left, lower right, upper left and upper right."""
    low, high = slice(None, -1), slice(1, None)
    return [nodes[..., rows, columns] for rows in (low, high) for columns in (low, high)]


def corner_counts(nodes: np.ndarray) -> np.ndarray:
    """For each cell, by its flat index, how many of its corners are set in the mask `nodes`."""
    counts = np.sum(corners_of(nodes), axis=0, dtype=np.int8)
    return np.pad(counts, (0, 1)).ravel()  # the last row and column of nodes begin no cell


def extend_by_one_node(nodes: np.ndarray) -> np.ndarray:
    """Extend the known values by one node: a NaN takes a neighbour's number, even diagonally."""
    for shift, axis in ((1, 0), (-1, 0), (1, 1), (-1, 1)):
        padded = np.pad(nodes, 1, constant_values=np.nan)
        neighbours = np.roll(padded, shift, axis)[1:-1, 1:-1]
        nodes = np.where(np.isnan(nodes), neighbours, nodes)
    return nodes
