"""The weights of the paper's scheme, in a form that suits vector instructions.

The velocity (x_D', x_G', x_V') sums to zero, so one cell type gains what the other two lose, or
the reverse. The flow then points between two neighbours, reached by trading a mesh step between
that type and each of the others, at rates r_1 and r_2 which are those types' speeds:

    candidate = (h (d + sigma) + r_1 U_1 + r_2 U_2) / (r_1 + r_2).

Along a row each speed is a quadratic in i and changes sign at most once. A row thus falls into
at most four *pieces* per dose, each with fixed neighbours and two quadratics for its rates.
"""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.problem import Problem

PIECES = 4
BATCH = 1024
"""Rows worked out together. More would add their temporaries to the peak memory."""

# By the type that gains alone (DEF, GLY, VOP): the step (di, dj) to each of the two neighbours,
# and the type that loses by it. The first step always changes row. Signs flip if it loses alone.
_STEPS = np.array([[(1, -1), (1, 0)], [(-1, 1), (0, 1)], [(0, -1), (-1, 0)]])
_PARTNERS = np.array([(1, 2), (0, 2), (1, 0)])


class Stencil(NamedTuple):
    """Every piece of every row, indexed by [dose, j - first, piece]."""

    cuts: np.ndarray
    """Piece k covers cuts[k] <= i < cuts[k + 1]."""
    steps: np.ndarray
    """[..., neighbour, (di, dj)]"""
    rates: np.ndarray
    """[..., neighbour, power of i], in units that make the running cost 1."""


def build(problem: Problem, mesh: Mesh) -> Stencil:
    """The stencil for no drug (dose 0) and for MTD (dose 1)."""
    rows = mesh.rows
    shape = (2, len(rows), PIECES, 2)
    cuts = np.empty((2, len(rows), PIECES + 1), np.int32)
    stencil = Stencil(cuts, np.empty((*shape, 2), np.int8), np.empty((*shape, 3)))
    for (dose, d), k in product(enumerate((0.0, problem.d_max)), range(0, len(rows), BATCH)):
        batch = _for_rows(problem, mesh, rows[k : k + BATCH], d)
        for whole, part in zip(stencil, batch, strict=True):
            whole[dose, k : k + BATCH] = part
    return stencil


def _for_rows(problem: Problem, mesh: Mesh, rows: np.ndarray, d: float) -> Stencil:
    width = (mesh.resolution - rows)[:, None]
    p = rows[:, None] / mesh.resolution

    def speeds(r: np.ndarray) -> np.ndarray:
        """[row, sample, type] at the share r = i / width of the way along each row."""
        velocity = equations.simplex_velocity(problem, 1 - r, p, d)
        return np.stack(np.broadcast_arrays(*velocity), axis=-1)

    # Growth rates (speed over fraction) are linear along a row: two samples give their zeros.
    r = np.array([0.25, 0.75])
    growth = speeds(r) / np.stack(np.broadcast_arrays(*equations.fractions(1 - r, p)), axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        zeros = 0.25 + 0.5 * growth[:, 0] / (growth[:, 0] - growth[:, 1])
    inner = np.sort(np.clip(np.nan_to_num(zeros), 0, 1), axis=1)
    edges = np.pad(inner, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    cuts = np.where(edges < 1, np.ceil(edges * width), width + 1).astype(np.int32)

    middle = speeds(np.stack([(a + b) / 2 for a, b in pairwise(edges.T)], axis=1))
    alone = np.abs(middle).argmax(axis=-1)
    sign = np.where(np.take_along_axis(middle, alone[..., None], axis=-1) < 0, -1, 1)[..., None]

    left, centre, right = speeds(np.array([0.0, 0.5, 1.0])).swapaxes(0, 1)
    slope, bend = 4 * centre - 3 * left - right, 2 * (left + right) - 4 * centre
    quadratics = np.stack([left, slope / width, bend / width**2], axis=-1)
    partners = quadratics[np.arange(len(p))[:, None, None], _PARTNERS[alone]]
    rates = -sign * partners * mesh.resolution / (d + problem.sigma)
    return Stencil(cuts, (sign * _STEPS[alone]).astype(np.int8), rates)
