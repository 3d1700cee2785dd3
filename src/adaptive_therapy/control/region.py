"""The feedback policy that a solved grid implies."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from adaptive_therapy.control.arcs.cells import beside
from adaptive_therapy.control.policy import Policy, Zone
from adaptive_therapy.game import equations
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.grids import Grid
from adaptive_therapy.game.logit_scheme.grid import LogitGrid
from adaptive_therapy.game.mesh_scheme.grid import MeshGrid
from adaptive_therapy.models.grid.grid import BoxGrid

STRIPS_PER_ROW = 8
NOISE = 1e-7
"""Where the two doses are as good as this, a model's policy gives none."""


def policy_of(grid: Grid) -> Policy:
    if isinstance(grid, BoxGrid):
        return Policy(grid.problem, _box(grid))
    return Policy(grid.problem, _nearest(grid) if isinstance(grid, MeshGrid) else _logit(grid))


def _nearest(grid: MeshGrid) -> Zone:
    """The control of the nearest node in the nearest row.

    The top row is left out. It always says MTD, which is the mesh's way of holding a tumour at
    the failure barrier, and a simulation does that exactly.
    """
    size, rows = grid.resolution, grid.mesh.rows[:-1]
    strips = []
    for j, bits in zip(rows, grid.control, strict=False):
        on = np.unpackbits(bits, count=size - j + 1, bitorder="little")[::-1]
        halfway = np.flatnonzero(on[1:] != on[:-1]) + 0.5
        flips = np.log(halfway / (size - j - halfway))
        strips.append(np.append(-np.inf, flips) if on[0] else flips)
    return Zone.of(equations.logit((rows[:-1] + 0.5) / size), strips)


def _logit(grid: LogitGrid) -> Zone:
    """Incurable nodes put off failure."""
    lattice = grid.lattice
    safest = 1e-3 * equations.vop_advantage(grid.problem, equations.expit(lattice.ys))[:, None]
    return _between(grid.values, safest, lattice.y_r, lattice.dy, lattice.x_at)


@lru_cache(maxsize=2)  # each plan from a grid asks again
def _box(grid: BoxGrid) -> Zone:
    """Incurable nodes get MTD."""
    (left, _, bottom, _), (dx, dy) = grid.layout.box, grid.layout.steps

    def x_at(column: np.ndarray) -> np.ndarray:
        return np.where(column > 0, left + dx * column, -np.inf)

    return _between(grid.square / grid.system.unit - [[[NOISE]], [[0]]], 1e-3, bottom, dy, x_at)


def _between(
    values: np.ndarray, otherwise: Real, bottom: float, dy: float, x_at: Callable[..., Any]
) -> Zone:
    """Where the gain from starting with MTD, interpolated between the nodes, is positive.

    A node without a value copies a neighbour that has one, or else has the gain `otherwise`.
    """
    with np.errstate(invalid="ignore"):
        gain = beside(np.clip(values[0] - values[1], -0.1, 0.1))
    gain = np.where(np.isnan(gain), otherwise, gain)

    share = (np.arange(STRIPS_PER_ROW)[:, None] + 0.5) / STRIPS_PER_ROW
    fine = (gain[:-1, None] * (1 - share) + gain[1:, None] * share).reshape(-1, gain.shape[1])
    # A column of "off" before the left edge gives a strip that starts "on" its flip at -inf.
    fine = np.pad(fine, ((0, 0), (1, 0)), constant_values=-1.0)
    strip, left = np.nonzero(np.diff(fine > 0))
    column = left - 1 + fine[strip, left] / (fine[strip, left] - fine[strip, left + 1])
    borders = bottom + dy * np.arange(1, len(fine)) / STRIPS_PER_ROW
    starts = np.searchsorted(strip, np.arange(len(fine) + 1))
    return Zone(borders, starts, x_at(np.maximum(column, 0)))
