"""A solved mesh."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.game import equations
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.grid import GameGrid
from adaptive_therapy.game.mesh_scheme.mesh import PENALTY, Mesh
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike


@dataclass(frozen=True, eq=False)
class MeshGrid(GameGrid):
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

    def costs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """If any node is incurable, some of the penalty seeps into the others. U alone cannot
        tell how much."""
        values = np.asarray(self.sample(x, y), float)
        return np.where(values > PENALTY / 2, np.inf, np.nan if self.incurable_area else values)

    @cached_property
    def drug_region(self) -> DrugRegion:
        """By the control of the nearest node in the nearest row.

        The top row is left out. It always says MTD, which is the mesh's way of holding a tumour at
        the failure barrier, and a simulation does that exactly.
        """
        size, rows = self.resolution, self.mesh.rows[:-1]
        strips = []
        for j, bits in zip(rows, self.control, strict=False):
            on = np.unpackbits(bits, count=size - j + 1, bitorder="little")[::-1]
            halfway = np.flatnonzero(on[1:] != on[:-1]) + 0.5
            flips = np.log(halfway / (size - j - halfway))
            strips.append(np.append(-np.inf, flips) if on[0] else flips)
        return DrugRegion.of(equations.logit((rows[:-1] + 0.5) / size), strips)

    def save(self, path: PathLike) -> None:
        archive.write(
            path, "grid", self._header(), {"values": self.values, "control": self.control}
        )

    @classmethod
    def read(cls, reader: archive.Reader) -> Self:
        problem, fields = Problem(**reader.header["problem"]), cls._fields_in(reader.header)
        mesh = Mesh.of(problem, fields["resolution"])
        values = reader.array("values", "f", (mesh.nodes,))
        control = reader.array("control", "u", mesh.control_shape)
        return cls(problem=problem, **fields, values=values, control=control)
