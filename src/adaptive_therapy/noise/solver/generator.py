"""The generator of the untreated diffusion on a lattice, and its finite-difference stencils.

    L_0 v = drift_x v_x + drift_y v_y + diffusion_x v_xx + diffusion_y v_yy + covariance v_xy,

where a diffusion coefficient is half a variance. The chain rule carries this over to the indices
i(x) and j(y), in which the nodes are evenly spaced: v_y = j_y v_j, v_yy = j_y^2 v_jj + j_yy v_j,
and likewise in x. Every coefficient is then made of factors that depend on the column alone or on
the row alone, so only one-dimensional arrays are stored.
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.solver.lattice import Lattice, column_at
from adaptive_therapy.support.runtime.jit import helper, inline

PAD = 3
"""Ghost nodes on each side of a level: half the width of a stencil."""
TABLE_SIZE, TABLE_WIDTH = 20_001, 10
"""`column_at` is inverted from a table of x. It has far more entries than there are columns, and
half of them lie within this width of 0, which is about that of the widest cluster."""
EDGE = 1e30
"""It stands for the infinite x on an edge of the triangle, and its powers do not overflow."""


class Generator(NamedTuple):
    """The coefficients of the HJB equation. Each array has PAD zeros at both ends."""

    d_max: float
    sigma: float
    # By column:
    i_x: np.ndarray
    """di/dx."""
    ito_drift_i: np.ndarray
    """The drift of i that comes from the diffusion of x, by Ito's formula."""
    diffusion_i: np.ndarray
    drift_y: np.ndarray
    diffusion_y: np.ndarray
    covariance: np.ndarray
    """The covariance of i and y."""
    # By row:
    j_y: np.ndarray
    j_yy: np.ndarray
    drift_x: np.ndarray
    travel: np.ndarray
    """That of the lattice."""
    three_point: np.ndarray
    """1 in rows that use three-point differences in y, and otherwise 0. These are the rows whose
    wide stencil would reach a barrier, and so overshoot beside a thin layer."""

    @classmethod
    def of(cls, problem: Problem, noise: Noise, lattice: Lattice) -> "Generator":
        """Rows move, so `set_drift` and `set_row_metric` must be called for each level."""
        x = _column_positions(lattice)
        q = equations.expit(x)
        weight, centre, width = lattice.clusters.T
        u = x[:, None] - centre
        densities = lattice.columns / 2 * weight * width**2 / (u**2 + width**2) ** 1.5
        i_x = densities.sum(axis=1)
        i_xx = (-3 * densities * u / (u**2 + width**2)).sum(axis=1)

        rows = np.arange(len(lattice.initial_y))
        near_barrier = np.minimum(rows, rows[::-1]) <= PAD
        arrays = {
            "i_x": i_x,
            "ito_drift_i": noise.variance_x / 2 * i_xx,
            "diffusion_i": noise.variance_x / 2 * i_x**2,
            "drift_y": noise.drift_y(problem, q),
            "diffusion_y": noise.variance_y(q) / 2,
            "covariance": noise.covariance(q) * i_x,
            "j_y": np.zeros(len(rows)),
            "j_yy": np.zeros(len(rows)),
            "drift_x": np.zeros(len(rows)),
            "travel": lattice.travel,
            "three_point": near_barrier.astype(float),
        }
        padded = {name: np.pad(array, PAD) for name, array in arrays.items()}
        return cls(d_max=problem.d_max, sigma=problem.sigma, **padded)

    def set_drift(self, problem: Problem, noise: Noise, y: np.ndarray) -> None:
        """Fill in `drift_x` for rows that lie at y."""
        self.drift_x[PAD:-PAD] = noise.drift_x(problem, equations.expit(y))


def _column_positions(lattice: Lattice) -> np.ndarray:
    """The x of each column."""
    table = TABLE_WIDTH * np.tan(np.linspace(-np.pi / 2, np.pi / 2, TABLE_SIZE))
    x = np.interp(np.arange(lattice.columns + 1), column_at(lattice, table), table)
    x[0], x[-1] = -EDGE, EDGE
    return x


class Differences(NamedTuple):
    """Central differences at a node, for a spacing of 1."""

    first: float
    second: float
    dissipation: float
    """Adding |drift| times this to drift times `first` gives the upwind difference."""


@inline
def seven_point_differences(
    m3: float, m2: float, m1: float, here: float, p1: float, p2: float, p3: float
) -> Differences:
    """Sixth-order differences, from the values at the offsets minus 3 to plus 3.

    The dissipation is a 60th of the sixth difference, so the upwind difference is of fifth order.
    """
    near, middle, far = m1 + p1, m2 + p2, m3 + p3
    return Differences(
        first=0.75 * (p1 - m1) - 0.15 * (p2 - m2) + (1 / 60) * (p3 - m3),
        second=1.5 * near - 0.15 * middle + (1 / 90) * far - (49 / 18) * here,
        dissipation=0.25 * near - 0.1 * middle + (1 / 60) * far - (1 / 3) * here,
    )


@inline
def three_point_differences(m1: float, here: float, p1: float) -> Differences:
    """Second-order differences. The upwind difference is of first order, and is monotone."""
    second = m1 + p1 - 2 * here
    return Differences(first=0.5 * (p1 - m1), second=second, dissipation=0.5 * second)


@helper
def set_row_metric(generator: Generator, y: np.ndarray) -> None:
    """Fill in `j_y` and `j_yy` for rows that lie at y.

    They come from the stencils that are applied to v, so a v that is linear in y is differentiated
    exactly.
    """
    for j in range(1, len(y) - 1):
        if generator.three_point[PAD + j]:
            y_j, y_jj, _ = three_point_differences(y[j - 1], y[j], y[j + 1])
        else:
            y_j, y_jj, _ = seven_point_differences(
                y[j - 3], y[j - 2], y[j - 1], y[j], y[j + 1], y[j + 2], y[j + 3]
            )
        generator.j_y[PAD + j] = 1 / y_j
        generator.j_yy[PAD + j] = -y_jj / y_j**3
