"""The nodes of the accurate scheme: rows even in y = logit p, columns stretched in x = logit q.

The barriers are the first and last rows. Columns are even in x / sqrt(x^2 + scale^2), so that
they are fine where the cycle turns and yet reach the two edges of the triangle, x = +-inf.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.game import reachability
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.problem import Problem

LEAST_ROWS = 16
LEAST_ROWS_PER_UNIT = 2
"""The coarsest lattice allowed, in all and per unit of y. The dynamics change over about a unit."""

# Seven tenths of the columns lie within one scale of x = 0. A larger scale resolves wide orbits
# better, at the price of coarser columns in the middle.
SCALE_OVER_EXTENT = 2
"""The scale is this many times the extent in x that has to be well resolved."""
LEAST_EXTENT = 3.0
"""This covers q from 0.05 to 0.95, over which B does most of its changing."""
RUN_UP_OVER_EXTENT = 6
"""The run-up may end this many extents out. B is nearly constant there, so few columns will do."""
LONGEST_RUN_UP = 1e4
"""A longer run-up is ignored. It usually stands for none at all, and would coarsen every column."""

EDGE_X = 1e12
"""Stands for an infinite x, for which the stretching would give NaN."""


class Lattice(NamedTuple):
    """The positions of the nodes, which are numbered row after row from the recovery barrier."""

    rows: int
    """The number of cells from barrier to barrier. There is one more row of nodes."""
    columns: int
    """The number of cells from edge to edge."""
    y_r: float
    dy: float
    scale: float

    @staticmethod
    def of(problem: Problem, resolution: int, scale: float | None = None) -> "Lattice":
        """The lattice with `resolution` cells between the barriers, and twice as many across."""
        height = problem.y_f - problem.y_r
        least = max(LEAST_ROWS, math.ceil(LEAST_ROWS_PER_UNIT * height))
        if resolution < least:
            raise InputError(
                f"resolution {resolution} is too coarse for these barriers: use at least {least}"
            )
        return Lattice(
            rows=resolution,
            columns=2 * resolution,
            y_r=problem.y_r,
            dy=height / resolution,
            scale=_default_scale(problem) if scale is None else scale,
        )

    def x_at(self, column: Real) -> Real:
        """The x of a column, which may be fractional."""
        stretched = 2 * column / self.columns - 1
        with np.errstate(divide="ignore"):
            return self.scale * stretched / np.sqrt(1 - stretched**2)

    @property
    def xs(self) -> np.ndarray:
        return self.x_at(np.arange(self.columns + 1))

    @property
    def ys(self) -> np.ndarray:
        return self.y_r + self.dy * np.arange(self.rows + 1)


def _default_scale(problem: Problem) -> float:
    """A scale that covers the widest orbits, and the run-up that a weak drug needs.

    The barriers' heights stand in for the width of the orbits between them. The *run-up* is how
    far out in x a tumour must get before MTD can take it to recovery.
    """
    extent = max(LEAST_EXTENT, abs(problem.y_r), abs(problem.y_f))
    run_up = reachability.run_up(problem)
    if run_up < LONGEST_RUN_UP:
        extent = max(extent, run_up / RUN_UP_OVER_EXTENT)
    return SCALE_OVER_EXTENT * extent


class Location(NamedTuple):
    """Where a state lies in the lattice."""

    cell: Real
    """The flat index of the node below it and to its left."""
    up: Real
    across: Real
    """With `up`, the fractions of the way through that cell."""


def locate(lattice: Lattice, x: Real, y: Real) -> Location:
    """Find the cell of each state. One beyond a barrier is taken to lie on it.

    Kernels call this for single states, and NumPy code for arrays.
    """
    x = np.minimum(np.maximum(x, -EDGE_X), EDGE_X)
    exact_column = (x / np.sqrt(x * x + lattice.scale**2) + 1) * lattice.columns / 2
    exact_row = np.minimum(np.maximum((y - lattice.y_r) / lattice.dy, 0.0), lattice.rows)
    row = np.minimum(np.int64(exact_row), lattice.rows - 1)
    column = np.minimum(np.int64(exact_column), lattice.columns - 1)
    cell = row * (lattice.columns + 1) + column
    return Location(cell=cell, up=exact_row - row, across=exact_column - column)
