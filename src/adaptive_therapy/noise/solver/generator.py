"""The generator of the untreated motion, and its stencils, in the indices (i, j) of a lattice."""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.solver.lattice import Lattice, column_at
from adaptive_therapy.support.runtime.jit import helper, inline

PAD = 3
"""Ghost nodes on each side of a slice: half the width of a stencil."""


class Generator(NamedTuple):
    """Each coefficient is a column's times a row's. A spread is half a variance."""

    d_max: float
    sigma: float
    # By column:
    i_x: np.ndarray
    """di/dx"""
    bend_i: np.ndarray
    """The drift of i that comes from the spread of x."""
    spread_i: np.ndarray
    drift_y: np.ndarray
    spread_y: np.ndarray
    covariance: np.ndarray
    """Of i and y."""
    # By row:
    j_y: np.ndarray
    j_yy: np.ndarray
    drift_x: np.ndarray
    climbs: np.ndarray
    narrow: np.ndarray
    """1 where a wide stencil would reach a barrier, and so overshoot beside a thin layer."""

    @classmethod
    def of(cls, problem: Problem, noise: Noise, lattice: Lattice) -> "Generator":
        """`set_drift` and `measure` must fill in the rows."""
        x = 10 * np.tan(np.linspace(-np.pi / 2, np.pi / 2, 20_001))
        x = np.interp(np.arange(lattice.columns + 1), column_at(lattice, x), x)
        x[[0, -1]] = -1e30, 1e30
        q, (share, centre, width) = equations.expit(x), lattice.crowds.T
        u = x[:, None] - centre
        parts = lattice.columns / 2 * share * width**2 / (u**2 + width**2) ** 1.5
        i_x, i_xx = parts.sum(axis=1), (-3 * parts * u / (u**2 + width**2)).sum(axis=1)
        by_column = (
            i_x,
            noise.variance_x / 2 * i_xx,
            noise.variance_x / 2 * i_x**2,
            noise.drift_y(problem, q),
            noise.variance_y(q) / 2,
            noise.covariance(q) * i_x,
        )
        rows = np.arange(len(lattice.heights))
        by_row = (
            *np.zeros((3, len(rows))),
            lattice.climbs,
            1.0 * (np.minimum(rows, rows[::-1]) <= PAD),
        )
        return cls(problem.d_max, problem.sigma, *(np.pad(a, PAD) for a in by_column + by_row))

    def set_drift(self, problem: Problem, noise: Noise, heights: np.ndarray) -> None:
        self.drift_x[PAD:-PAD] = noise.drift_x(problem, equations.expit(heights))


@inline
def differences(
    m3: float, m2: float, m1: float, here: float, p1: float, p2: float, p3: float
) -> tuple[float, float, float]:
    """The first and second derivatives, and what damps a ripple for each unit of drift."""
    near, middle, far = m1 + p1, m2 + p2, m3 + p3
    return (
        0.75 * (p1 - m1) - 0.15 * (p2 - m2) + (1 / 60) * (p3 - m3),
        1.5 * near - 0.15 * middle + (1 / 90) * far - (49 / 18) * here,
        0.25 * near - 0.1 * middle + (1 / 60) * far - (1 / 3) * here,
    )


@inline
def narrow_differences(m1: float, here: float, p1: float) -> tuple[float, float, float]:
    """The same from three nodes, which is monotone."""
    second = m1 + p1 - 2 * here
    return 0.5 * (p1 - m1), second, 0.5 * second


@helper
def measure(g: Generator, y: np.ndarray) -> None:
    """With the solver's own stencils, so that it is exact where v is linear in y."""
    for j in range(1, len(y) - 1):
        if g.narrow[PAD + j]:
            first, second, _ = narrow_differences(y[j - 1], y[j], y[j + 1])
        else:
            first, second, _ = differences(
                y[j - 3], y[j - 2], y[j - 1], y[j], y[j + 1], y[j + 2], y[j + 3]
            )
        g.j_y[PAD + j], g.j_yy[PAD + j] = 1 / first, -second / first**3
