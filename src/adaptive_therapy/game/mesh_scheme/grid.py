"""A solved mesh."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from adaptive_therapy.control.grid import Solved
from adaptive_therapy.game import equations
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.mesh_scheme.mesh import PENALTY, Mesh


@dataclass(frozen=True, eq=False)
class MeshGrid(Solved):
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
