"""A solved lattice."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from adaptive_therapy.control.arcs.cells import bends
from adaptive_therapy.control.region import DrugRegion, between_nodes
from adaptive_therapy.game import equations, reachability
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.grid import GameGrid
from adaptive_therapy.game.logit_scheme.lattice import Lattice, locate
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike


@dataclass(frozen=True, eq=False)
class LogitGrid(GameGrid):
    """The best cost that begins with no drug (`values[0]`), and with MTD (`values[1]`)."""

    scale: float
    method: ClassVar[str] = "logit"

    @property
    def lattice(self) -> Lattice:
        return Lattice.of(self.problem, self.resolution, self.scale)

    @cached_property
    def incurable_area(self) -> float:
        fates = reachability.area_shares(self.problem)
        return float(fates[reachability.FAILS] + fates[reachability.NEITHER])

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

    def costs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The closed form decides what is curable. A way out that is narrower than a cell leaves
        curable states without a value."""
        values = self.sample(x, y)
        is_curable = reachability.best_outcome(self.problem, x, y) == reachability.RECOVERS
        return np.where(is_curable, np.where(np.isinf(values), np.nan, values), np.inf)

    @cached_property
    def drug_region(self) -> DrugRegion:
        """Incurable nodes put off failure: they get the drug where A > 0, which narrows orbits."""
        lattice = self.lattice
        safest = 1e-3 * equations.vop_advantage(self.problem, equations.expit(lattice.ys))[:, None]
        return between_nodes(self.values, safest, lattice.y_r, lattice.dy, lattice.x_at)

    def save(self, path: PathLike) -> None:
        archive.write(path, "grid", self._header(), {"values": self.values, "scale": self.scale})

    @classmethod
    def read(cls, reader: archive.Reader) -> Self:
        problem, fields = Problem(**reader.header["problem"]), cls._fields_in(reader.header)
        rows = fields["resolution"]
        values = reader.array("values", "f", (2, rows + 1, 2 * rows + 1))
        scale = reader.array("scale", "f", ()).item()
        return cls(problem=problem, **fields, values=values, scale=scale)
