"""The value function and the optimal control on the paper's mesh, once it is solved."""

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

INCURABLE_ABOVE = PENALTY / 2
"""Interpolation blends real costs with the penalty. A value nearer the penalty means failure."""


@dataclass(frozen=True, eq=False)
class MeshGrid(GameGrid):
    """A solved mesh. `values` holds the value function U, one row of nodes after another."""

    control: np.ndarray = field(repr=False)
    """One bit per node, lowest bit first, which is set where MTD is best."""
    method: ClassVar[str] = "paper"

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh.of(self.problem, self.resolution)

    @cached_property
    def incurable_area(self) -> float:
        return np.count_nonzero(self.values > INCURABLE_ABOVE) / self.values.size

    def sample(self, x: Real, y: Real) -> np.ndarray:
        """Interpolate U linearly on each triangle. Beyond the rows, the nearest one is used."""
        mesh, size = self.mesh, self.resolution
        exact_j = np.clip(equations.expit(y) * size, mesh.first, mesh.last)
        exact_i = equations.expit(-x) * (size - exact_j)
        j = np.minimum(np.int64(exact_j), mesh.last - 1)
        i = np.minimum(np.int64(exact_i), size - j - 1)
        across, up = exact_i - i, exact_j - j

        # The square from (i, j) to (i + 1, j + 1) is two triangles, which have the nodes to the
        # right and above in common. At the end of a row the upper triangle is outside the mesh.
        node = mesh.offsets[j - mesh.first] + i
        node_above = mesh.offsets[j + 1 - mesh.first] + i
        in_upper = (across + up > 1) & (i + j + 2 <= size)
        right, above = self.values[node + 1], self.values[node_above]
        third = self.values[np.where(in_upper, node_above + 1, node)]
        w_right = np.where(in_upper, 1 - up, across)
        w_above = np.where(in_upper, 1 - across, up)
        return w_right * right + w_above * above + (1 - w_right - w_above) * third

    def costs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The least cost of recovery: infinite where there is none, and NaN where U may be wrong.

        If any node is incurable, some of the penalty seeps into the others, and U alone cannot
        tell how much. Every curable state then gets NaN.
        """
        values = np.asarray(self.sample(x, y), float)
        if_curable = np.nan if self.incurable_area > 0 else values
        return np.where(values > INCURABLE_ABOVE, np.inf, if_curable)

    @cached_property
    def drug_region(self) -> DrugRegion:
        """The drug-on region, in which a state has the control of the nearest row's nearest node.

        The top row is left out. It always says MTD, which is the mesh's way of holding a tumour at
        the failure barrier, and a simulation does that exactly.
        """
        rows = self.mesh.rows[:-1]
        between_rows = equations.logit((rows[:-1] + 0.5) / self.resolution)
        return DrugRegion.of(between_rows, [self._switches_in_row(j) for j in rows])

    def _switches_in_row(self, j: int) -> np.ndarray:
        """The increasing x at which the control changes along row j, starting from no drug."""
        steps = self.resolution - j
        bits = self.control[j - self.mesh.first]
        is_on = np.unpackbits(bits, count=steps + 1, bitorder="little")[::-1]  # x falls as i rises
        halfway = np.flatnonzero(is_on[1:] != is_on[:-1]) + 0.5
        switches = np.log(halfway / (steps - halfway))
        return np.append(-np.inf, switches) if is_on[0] else switches

    def save(self, path: PathLike) -> None:
        archive.write(
            path, "grid", self._header(), {"values": self.values, "control": self.control}
        )

    @classmethod
    def read(cls, reader: archive.Reader) -> Self:
        problem = Problem(**reader.header["problem"])
        fields = cls._fields_in(reader.header)
        mesh = Mesh.of(problem, fields["resolution"])
        values = reader.array("values", "f", (mesh.nodes,))
        control = reader.array("control", "u", mesh.control_shape)
        return cls(problem=problem, **fields, values=values, control=control)
