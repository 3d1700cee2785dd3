"""The feedback policy that a solved grid implies."""

import numpy as np

from adaptive_therapy.models.game import equations
from adaptive_therapy.policy.feedback import Policy, Zone
from adaptive_therapy.solvers.grids import Grid
from adaptive_therapy.solvers.logit.grid import LogitGrid
from adaptive_therapy.solvers.paper.grid import MeshGrid

STRIPS_PER_ROW = 8


def policy_of(grid: Grid) -> Policy:
    return Policy(grid.problem, _nearest(grid) if isinstance(grid, MeshGrid) else _between(grid))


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


def _between(grid: LogitGrid) -> Zone:
    """Where the gain from starting with MTD, interpolated between the nodes, is positive."""
    lattice = grid.lattice
    with np.errstate(invalid="ignore"):
        gain = np.clip(grid.values[0] - grid.values[1], -0.1, 0.1)
    # An incurable node next to a curable one copies it. The others put off failure.
    for shift, axis in ((1, 0), (-1, 0), (1, 1), (-1, 1)):
        beside = np.roll(np.pad(gain, 1, constant_values=np.nan), shift, axis)[1:-1, 1:-1]
        gain = np.where(np.isnan(gain), beside, gain)
    safest = 1e-3 * equations.vop_advantage(grid.problem, equations.expit(lattice.ys))[:, None]
    gain = np.where(np.isnan(gain), safest, gain)

    share = (np.arange(STRIPS_PER_ROW)[:, None] + 0.5) / STRIPS_PER_ROW
    fine = (gain[:-1, None] * (1 - share) + gain[1:, None] * share).reshape(-1, gain.shape[1])
    # A column of "off" before the left edge gives a strip that starts "on" its flip at -inf.
    fine = np.pad(fine, ((0, 0), (1, 0)), constant_values=-1.0)
    strip, left = np.nonzero(np.diff(fine > 0))
    column = left - 1 + fine[strip, left] / (fine[strip, left] - fine[strip, left + 1])
    borders = lattice.y_r + lattice.dy * np.arange(1, len(fine)) / STRIPS_PER_ROW
    starts = np.searchsorted(strip, np.arange(len(fine) + 1))
    return Zone(borders, starts, lattice.x_at(np.maximum(column, 0)))
