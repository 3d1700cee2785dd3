"""The grid of the accurate solver: rows even in y = logit p, columns stretched in x = logit q.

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


class Lattice(NamedTuple):
    rows: int
    """The number of cells from barrier to barrier."""
    columns: int
    y_r: float
    dy: float
    scale: float

    @staticmethod
    def of(problem: Problem, resolution: int, scale: float | None = None) -> "Lattice":
        """By default the scale covers the widest orbits, and the run-up that a weak drug needs."""
        height = problem.y_f - problem.y_r
        if resolution < (least := max(16, math.ceil(2 * height))):
            raise InputError(
                f"resolution {resolution} is too coarse for these barriers: use at least {least}"
            )
        if scale is None:
            run_up = reachability.run_up(problem)
            widths = (3.0, abs(problem.y_r), abs(problem.y_f), run_up / 6 if run_up < 1e4 else 0)
            scale = 2 * max(widths)
        dy = height / resolution
        return Lattice(resolution, 2 * resolution, problem.y_r, dy, scale)

    def x_at(self, column: Real) -> Real:
        even = 2 * column / self.columns - 1
        with np.errstate(divide="ignore"):
            return self.scale * even / np.sqrt(1 - even**2)

    @property
    def xs(self) -> np.ndarray:
        return self.x_at(np.arange(self.columns + 1))

    @property
    def ys(self) -> np.ndarray:
        return self.y_r + self.dy * np.arange(self.rows + 1)


def locate(lattice: Lattice, x: Real, y: Real) -> tuple[Real, Real, Real]:
    """The flat index of the node below and left of (x, y), and the cell's shares up and across."""
    x = np.minimum(np.maximum(x, -1e12), 1e12)
    across = (x / np.sqrt(x * x + lattice.scale**2) + 1) * lattice.columns / 2
    up = np.minimum(np.maximum((y - lattice.y_r) / lattice.dy, 0.0), lattice.rows)
    row = np.minimum(np.int64(up), lattice.rows - 1)
    column = np.minimum(np.int64(across), lattice.columns - 1)
    return row * (lattice.columns + 1) + column, up - row, across - column
