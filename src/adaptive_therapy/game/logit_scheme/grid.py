"""The value function and the optimal policy on the logit lattice, once it is solved."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from adaptive_therapy.control.arcs.cells import curvature_coefficients
from adaptive_therapy.control.region import DrugRegion, region_from_values
from adaptive_therapy.game import equations, reachability
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.grid import GameGrid
from adaptive_therapy.game.logit_scheme.lattice import Lattice, locate
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike

LEAST_WEIGHT = 1e-300
"""Added to each corner's weight, so that a corner still counts when only it has a value."""

INCURABLE_SWITCHING = 1e-3
"""Times A, this is the switching function at nodes without a value. It is small so that, between
such a node and a curable one, the curable one decides."""


@dataclass(frozen=True, eq=False)
class LogitGrid(GameGrid):
    """A solved lattice.

    `values[dose, row, column]` is the least cost of a run that begins with no drug (dose 0) or with
    MTD (dose 1). The value function is the lesser of the two.
    """

    scale: float
    """The scale of the lattice's stretching in x."""
    method: ClassVar[str] = "logit"

    @property
    def lattice(self) -> Lattice:
        return Lattice.of(self.problem, self.resolution, self.scale)

    @cached_property
    def incurable_area(self) -> float:
        areas = reachability.area_fractions(self.problem)
        return float(areas[reachability.FAILS] + areas[reachability.NEITHER])

    @cached_property
    def _node_values(self) -> np.ndarray:
        """The value function, by the flat index of the node."""
        return self.values.min(axis=0).ravel()

    @cached_property
    def _curvature(self) -> np.ndarray:
        """The coefficients of its curvature correction, indexed [(up, across), cell]."""
        return curvature_coefficients(self.values.min(axis=0)).reshape(-1, 2).T

    def sample(self, x: Real, y: Real) -> np.ndarray:
        """Interpolate the value function bilinearly, with a correction for curvature.

        Corners without a value are left out, and the others' weights are scaled up to match. The
        result is infinite only in a cell where no corner has a value.
        """
        cell, up, across = locate(self.lattice, x, y)
        total: Real = 0.0
        total_weight: Real = 0.0
        for row_offset, w_y in ((0, 1 - up), (self.lattice.columns + 1, up)):
            for column_offset, w_x in ((0, 1 - across), (1, across)):
                corner = self._node_values[cell + row_offset + column_offset]
                weight = np.where(np.isfinite(corner), w_x * w_y + LEAST_WEIGHT, 0.0)
                total = total + weight * np.nan_to_num(corner, posinf=0)
                total_weight = total_weight + weight
        curvature_up, curvature_across = self._curvature[:, cell]
        correction = up * (1 - up) * curvature_up + across * (1 - across) * curvature_across
        with np.errstate(invalid="ignore"):
            return np.where(total_weight > 0, total / total_weight - correction, np.inf)

    def costs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The least cost of recovery, which is infinite where the closed form says there is none.

        A curable state gets NaN if the lattice has no value for it. That happens when its only
        route to recovery passes through a gap that is narrower than a cell.
        """
        values = self.sample(x, y)
        is_curable = reachability.best_outcome(self.problem, x, y) == reachability.RECOVERS
        if_curable = np.where(np.isinf(values), np.nan, values)
        return np.where(is_curable, if_curable, np.inf)

    @cached_property
    def drug_region(self) -> DrugRegion:
        """The drug-on region of the optimal policy.

        Incurable nodes put off failure instead. They get the drug where A, the advantage of VOP
        cells, is positive, because there it narrows the orbit.
        """
        lattice = self.lattice
        advantage = equations.vop_advantage(self.problem, equations.expit(lattice.ys))
        if_incurable = INCURABLE_SWITCHING * advantage[:, None]
        return region_from_values(
            self.values,
            otherwise=if_incurable,
            bottom=lattice.y_r,
            dy=lattice.dy,
            x_at=lattice.x_at,
        )

    def save(self, path: PathLike) -> None:
        archive.write(path, "grid", self._header(), {"values": self.values, "scale": self.scale})

    @classmethod
    def read(cls, reader: archive.Reader) -> Self:
        problem = Problem(**reader.header["problem"])
        fields = cls._fields_in(reader.header)
        rows = fields["resolution"]
        values = reader.array("values", "f", (2, rows + 1, 2 * rows + 1))
        scale = reader.array("scale", "f", ()).item()
        return cls(problem=problem, **fields, values=values, scale=scale)
