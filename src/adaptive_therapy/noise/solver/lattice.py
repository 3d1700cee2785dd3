"""The lattice: a stretched, moving rectangle of nodes on which each level is solved.

Columns, indexed by i, cover the whole x axis, and so reach both edges of the triangle. Of N
columns, the one at x has

    2 i / N - 1 = sum over the clusters of  weight u / sqrt(u^2 + width^2),    u = x - centre.

Rows, indexed by j, run from the recovery barrier to the failure barrier, and are finest beside the
barriers, where v has thin boundary layers. A strong drug also makes a thin front at the y from
which MTD just uses up the budget. Rows then gather at that front and move up with it:

    y_j(b) = initial_y[j] + travel[j] t / (1 + t^8)^(1/8),    t = travel_rate b.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.game.equations import Real

WEIGHT, CENTRE, WIDTH = range(3)
"""The entries of each cluster of columns."""


class Lattice(NamedTuple):
    """Where the nodes lie. The module's docstring has the formulas."""

    columns: int
    """The number of cells across, which is one less than that of the nodes."""
    clusters: np.ndarray
    """For each cluster of columns: its fraction of them all, and its centre and width in x."""
    initial_y: np.ndarray
    """The y of each row at the budget 0."""
    travel: np.ndarray
    """How far each row has moved up once the budget is very large."""
    travel_rate: float
    """The fraction of their travel that the rows make per unit of budget, until they slow down."""


def column_at(lattice: Lattice, x: Real) -> Real:
    """The column index i at x, as a real number."""
    x = np.minimum(np.maximum(x, -1e100), 1e100)  # x is infinite on an edge of the triangle
    total = 1.0
    for k in range(len(lattice.clusters)):
        u = x - lattice.clusters[k, CENTRE]
        weight, width = lattice.clusters[k, WEIGHT], lattice.clusters[k, WIDTH]
        total = total + weight * u / np.sqrt(u * u + width**2)
    return total * lattice.columns / 2


def travelled(lattice: Lattice, budget: float) -> float:
    """The fraction of their travel that the rows have made. It levels off smoothly at 1."""
    t = min(lattice.travel_rate * budget, 1e6)  # capped so that the power cannot overflow
    return t / math.sqrt(math.sqrt(math.sqrt(1 + t**8)))
