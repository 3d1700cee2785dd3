"""A solved lattice."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from adaptive_therapy.control.arcs.cells import bends
from adaptive_therapy.control.grid import Solved
from adaptive_therapy.game import regions
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.logit_scheme.lattice import Lattice, locate


@dataclass(frozen=True, eq=False)
class LogitGrid(Solved):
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
