"""The neighbours and weights of the scheme in `plain`, in a form that suits vector instructions.

The velocity (x_D', x_G', x_V') sums to zero, so one cell type gains what the other two lose, or
the reverse. Call it the *leading* type: it has the greatest speed. The flow points between two
neighbours, each reached by trading a mesh step h between the leading type and one of the others.
With r_1 and r_2 the speeds of those others,

    candidate = (h (d + sigma) + r_1 U_1 + r_2 U_2) / (r_1 + r_2).

Along a row each type's velocity is a quadratic in i, and changes sign at most once. A row thus
falls into at most four *pieces* per dose, each with fixed steps to its neighbours and two
quadratics for its rates. No weight need be stored for any single node.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.problem import Problem

PIECES = 4
"""Three cell types, with one change of sign each, divide a row into this many."""
ROWS_PER_BATCH = 1024
"""Rows worked out together. More would add their temporaries to the peak memory."""

DI, DJ = range(2)
"""The components of a step from a node to its neighbour."""

# Both tables are indexed by the leading type (DEF, GLY, VOP), and then by the neighbour.
_STEPS = np.array([[(1, -1), (1, 0)], [(-1, 1), (0, 1)], [(0, -1), (-1, 0)]])
"""The step to each neighbour if the leading type gains. If it loses, the signs are reversed."""
_PARTNERS = np.array([(1, 2), (0, 2), (1, 0)])
"""The type with which the leading one trades in that step."""


class Stencil(NamedTuple):
    """Every piece of every row, indexed by [dose, j - first, piece]."""

    breakpoints: np.ndarray
    """Piece k covers breakpoints[k] <= i < breakpoints[k + 1], and may be empty."""
    steps: np.ndarray
    """[..., neighbour, (DI, DJ)]. The first neighbour is always in another row."""
    rates: np.ndarray
    """[..., neighbour, power of i]: the coefficients of r_1 and r_2, divided by h (d + sigma)."""


def build(problem: Problem, mesh: Mesh) -> Stencil:
    """The stencil for no drug (dose 0) and for MTD (dose 1)."""
    rows = mesh.rows
    stencil = Stencil(
        breakpoints=np.empty((2, len(rows), PIECES + 1), np.int32),
        steps=np.empty((2, len(rows), PIECES, 2, 2), np.int8),
        rates=np.empty((2, len(rows), PIECES, 2, 3)),
    )
    for dose, d in enumerate((0.0, problem.d_max)):
        for start in range(0, len(rows), ROWS_PER_BATCH):
            batch = slice(start, start + ROWS_PER_BATCH)
            part = _for_rows(problem, mesh, rows[batch], d)
            stencil.breakpoints[dose, batch] = part.breakpoints
            stencil.steps[dose, batch] = part.steps
            stencil.rates[dose, batch] = part.rates
    return stencil


def _for_rows(problem: Problem, mesh: Mesh, rows: np.ndarray, d: float) -> Stencil:
    """The stencil of some rows under the dose d. Its arrays have no axis for the dose."""
    last_i = (mesh.resolution - rows)[:, None]
    p = rows[:, None] / mesh.resolution

    ends = _ends_of_pieces(problem, p, d)
    breakpoints = np.where(ends < 1, np.ceil(ends * last_i), last_i + 1).astype(np.int32)

    middles = np.stack([(start + end) / 2 for start, end in pairwise(ends.T)], axis=1)
    velocity = _velocities(problem, p, d, middles)
    leading = np.abs(velocity).argmax(axis=-1)
    leading_velocity = np.take_along_axis(velocity, leading[..., None], axis=-1)
    sign = np.where(leading_velocity < 0, -1, 1)[..., None]
    steps = (sign * _STEPS[leading]).astype(np.int8)

    quadratics = _velocity_quadratics(problem, p, d, last_i)
    each_row = np.arange(len(rows))[:, None, None]
    partner_velocities = quadratics[each_row, _PARTNERS[leading]]
    rates = -sign * partner_velocities * mesh.resolution / (d + problem.sigma)
    return Stencil(breakpoints, steps, rates)


def _velocities(problem: Problem, p: np.ndarray, d: float, along: np.ndarray) -> np.ndarray:
    """The velocity at some fractions of the way `along` the rows x_G = p: [row, sample, type]."""
    velocity = equations.simplex_velocity(problem, 1 - along, p, d)
    return np.stack(np.broadcast_arrays(*velocity), axis=-1)


def _ends_of_pieces(problem: Problem, p: np.ndarray, d: float) -> np.ndarray:
    """Where the pieces begin and end, as fractions of the way along each row, from 0 to 1.

    A type's growth rate, which is its velocity over its fraction of the tumour, is linear along a
    row. Any two samples inside the row therefore give the place where it changes sign.
    """
    near, far = 0.25, 0.75
    along = np.array([near, far])
    fractions = np.stack(np.broadcast_arrays(*equations.fractions(1 - along, p)), axis=-1)
    at_near, at_far = (_velocities(problem, p, d, along) / fractions).swapaxes(0, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        zeros = near + (far - near) * at_near / (at_near - at_far)
    inner = np.sort(np.clip(np.nan_to_num(zeros), 0, 1), axis=1)
    return np.pad(inner, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))


def _velocity_quadratics(
    problem: Problem, p: np.ndarray, d: float, last_i: np.ndarray
) -> np.ndarray:
    """Each type's velocity as a quadratic in i, through three samples: [row, type, power of i]."""
    left, centre, right = _velocities(problem, p, d, np.array([0.0, 0.5, 1.0])).swapaxes(0, 1)
    linear = 4 * centre - 3 * left - right
    quadratic = 2 * (left + right) - 4 * centre
    return np.stack([left, linear / last_i, quadratic / last_i**2], axis=-1)
