"""What the solvers return, and its file format."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from adaptive_therapy.files import archive
from adaptive_therapy.files.atomic import PathLike
from adaptive_therapy.models.game import equations, regions
from adaptive_therapy.models.game.equations import Real
from adaptive_therapy.models.game.problem import Problem, whole
from adaptive_therapy.solvers.logit.lattice import Lattice, bends, locate
from adaptive_therapy.solvers.paper.mesh import PENALTY, Mesh

Report = Callable[[str], None]
"""Receives a line of progress now and then."""


@dataclass(frozen=True, eq=False)
class _Solved:
    problem: Problem
    resolution: int
    tolerance: float
    iterations: int
    updates: float
    """Evaluations of one dose's candidate, per node."""
    values: np.ndarray = field(repr=False)


@dataclass(frozen=True, eq=False)
class MeshGrid(_Solved):
    """U on the paper's mesh, row after row, and one bit per node that is set where MTD is best."""

    control: np.ndarray = field(repr=False)
    method: ClassVar[str] = "paper"

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh.of(self.problem, self.resolution)

    def row(self, j: int) -> np.ndarray:
        at = self.mesh.offsets[j - self.mesh.first]
        return self.values[at : at + self.resolution - j + 1]

    @cached_property
    def incurable_area(self) -> float:
        return np.count_nonzero(self.values > PENALTY / 2) / self.values.size

    def sample(self, x: Real, y: Real) -> np.ndarray:
        """U between the nodes: linear on each triangle, and the nearest row's beyond them."""
        mesh, size = self.mesh, self.resolution
        up = np.clip(equations.expit(y) * size, mesh.first, mesh.last)
        across = equations.expit(-x) * (size - up)
        j = np.minimum(np.int64(up), mesh.last - 1)
        i = np.minimum(np.int64(across), size - j - 1)
        s, t = across - i, up - j
        low, high = mesh.offsets[j - mesh.first] + i, mesh.offsets[j + 1 - mesh.first] + i
        far = (s + t > 1) & (i + j + 2 <= size)
        third = self.values[np.where(far, high + 1, low)]
        right, above = self.values[low + 1], self.values[high]
        s, t = np.where(far, 1 - t, s), np.where(far, 1 - s, t)
        return s * right + t * above + (1 - s - t) * third


@dataclass(frozen=True, eq=False)
class LogitGrid(_Solved):
    """The best cost that begins with no drug (`values[0]`), and with MTD (`values[1]`)."""

    scale: float
    method: ClassVar[str] = "logit"

    @property
    def lattice(self) -> Lattice:
        return Lattice.of(self.problem, self.resolution, self.scale)

    @cached_property
    def incurable_area(self) -> float:
        fates = regions.shares(self.problem)
        return float(fates[regions.FAILS] + fates[regions.NEITHER])

    @cached_property
    def _best(self) -> np.ndarray:
        return self.values.min(axis=0).ravel()

    @cached_property
    def _bend(self) -> np.ndarray:
        return bends(self.values.min(axis=0)).reshape(-1, 2).T

    def sample(self, x: Real, y: Real) -> np.ndarray:
        """The value between the nodes, from those corners of the cell that have one."""
        at, up, across = locate(self.lattice, x, y)
        total, weight = 0.0, 0.0
        for rows, w_y in ((0, 1 - up), (self.lattice.columns + 1, up)):
            for columns, w_x in ((0, 1 - across), (1, across)):
                corner = self._best[at + rows + columns]
                share = np.isfinite(corner) * (w_x * w_y + 1e-300)
                total, weight = total + share * np.nan_to_num(corner, posinf=0), weight + share
        correction = up * (1 - up) * self._bend[0, at] + across * (1 - across) * self._bend[1, at]
        with np.errstate(invalid="ignore"):
            return np.where(weight > 0, total / weight - correction, np.inf)


Grid = MeshGrid | LogitGrid


def save(grid: Grid, path: PathLike) -> None:
    """Write a grid. docs/formats.md describes the file."""
    header = {
        "method": grid.method,
        "problem": asdict(grid.problem),
        "resolution": grid.resolution,
        "tolerance": grid.tolerance,
        "iterations": grid.iterations,
        "updates": grid.updates,
    }
    extra = {"control": grid.control} if isinstance(grid, MeshGrid) else {"scale": grid.scale}
    archive.write(path, "grid", header, {"values": grid.values, **extra})


def load(path: PathLike) -> Grid:
    """Read a grid, checking that its arrays are those that its header implies."""
    with archive.reading(path, "grid") as reader:
        header = reader.header
        problem, size = Problem(**header["problem"]), whole("resolution", header["resolution"])
        about = (problem, size, header["tolerance"], header["iterations"], header["updates"])
        if header["method"] == LogitGrid.method:
            values = reader.array("values", "f", (2, size + 1, 2 * size + 1))
            return LogitGrid(*about, values, reader.array("scale", "f", ()).item())
        if header["method"] != MeshGrid.method:
            raise ValueError(f"unknown method {header['method']!r}")
        mesh = Mesh.of(problem, size)
        values = reader.array("values", "f", (mesh.nodes,))
        return MeshGrid(*about, values, reader.array("control", "u", mesh.control_shape))
