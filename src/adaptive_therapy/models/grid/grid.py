"""A user's model, solved."""

import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from adaptive_therapy.control.arcs.cells import bends, beside, corner_counts, corners_of
from adaptive_therapy.control.grid import Grid
from adaptive_therapy.control.region import DrugRegion, between_nodes
from adaptive_therapy.models.grid.layout import Layout
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.system import ModelSystem
from adaptive_therapy.support.checks import finite
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike

if TYPE_CHECKING:
    from adaptive_therapy.control.arcs.equation import Field
    from adaptive_therapy.models.grid.tracer import ModelTracer

TIE = 1e-7
"""Where the two doses are this nearly as good, in the unit of the values, no drug is given."""


@dataclass(frozen=True, eq=False)
class ModelGrid(Grid[Model]):
    """The best cost that begins with no drug, and with MTD. For survival, minus the time."""

    layout: Layout
    for_ever: float
    """For survival, the time that stands for never failing. Otherwise 0."""
    is_complete: bool = True
    """False if the curable set was still growing at a planner's limit. Such a grid is never
    saved."""
    method: ClassVar[str] = "arcs"

    def __reduce__(self) -> tuple[Any, ...]:
        """What is cached holds addresses of machine code, which mean nothing to another process."""
        return ModelGrid, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def system(self) -> ModelSystem:
        return self.problem.system

    @property
    def square(self) -> np.ndarray:
        """The values without the rim."""
        return self.values[:, : self.resolution + 1]

    @cached_property
    def incurable_area(self) -> float:
        """Of the ranges on their own scales, between the limits. For survival, what must fail."""
        values = self.square.min(axis=0).ravel()
        inside = self.system.survey.is_open(self.layout.points[:, : len(values)])
        lost = ~self.never_fails(values) if self.for_ever else np.isinf(values)
        side = np.pad(np.ones(self.resolution - 1), 1, constant_values=0.5)
        weights = np.outer(side, side).ravel() * inside
        return float(np.average(lost, weights=weights)) if inside.any() else 0.0

    def never_fails(self, values: np.ndarray) -> np.ndarray:
        return values < -self.for_ever / 2

    @cached_property
    def _reader(self) -> tuple["ModelTracer", "Field"]:
        from adaptive_therapy.control.arcs.equation import Field  # these load numba
        from adaptive_therapy.models.grid.tracer import tracer_of

        tracer, _ = tracer_of(self.system, self.layout, self.for_ever)
        field = Field.of(self.values / self.system.unit, low=tracer.for_ever)
        bend = bends(self.square / self.system.unit).reshape(2, -1, 2)
        field.bend[:, : bend.shape[1]] = bend
        corners = corner_counts(np.isfinite(self.values.min(axis=0)))
        return tracer.along_edges(corners), field

    @property
    def slack(self) -> float:
        """By how much a recovery set that is too small for the lattice was widened."""
        return self._reader[0].model.slack

    def sample(self, x: np.ndarray | float, y: np.ndarray | float) -> np.ndarray:
        """The value at any states, which is as sharp at an edge of the curable set as at a node."""
        from adaptive_therapy.models.grid.lookahead import looked_ahead

        points = np.array(np.broadcast_arrays(x, y), float)
        found = looked_ahead(*self._reader, points.reshape(2, -1))
        return self.system.unit * found.reshape(points.shape[1:])

    @cached_property
    def widened(self) -> np.ndarray:
        """The value at each node of the square, and a cell past the curable set. Beyond, NaN."""
        values = self.square.min(axis=0)
        return beside(np.where(np.isinf(values), np.nan, values))

    def estimate(self, x: Any, y: Any) -> np.ndarray:
        """A quick bilinear reading, which reaches a cell past the curable set. Beyond it, NaN."""
        (dx, dy), box, size = self.layout.steps, self.layout.box, self.resolution
        across, up = np.clip((x - box[0]) / dx, 0, size), np.clip((y - box[2]) / dy, 0, size)
        column, row = np.minimum(across, size - 1).astype(int), np.minimum(up, size - 1).astype(int)
        a, b, c, d = (corner[row, column] for corner in corners_of(self.widened))
        across, up = across - column, up - row
        return (a + across * (b - a)) * (1 - up) + (c + across * (d - c)) * up

    @cached_property
    def drug_region(self) -> DrugRegion:
        """Incurable nodes get MTD."""
        (left, _, bottom, _), (dx, dy) = self.layout.box, self.layout.steps

        def x_at(column: np.ndarray) -> np.ndarray:
            return np.where(column > 0, left + dx * column, -np.inf)

        values = self.square / self.system.unit - [[[TIE]], [[0]]]
        return between_nodes(values, 1e-3, bottom, dy, x_at)

    def save(self, path: PathLike) -> None:
        # As text, because the order of the states matters and the header's keys are sorted.
        own = {"model": json.dumps(self.problem.to_dict()), "for_ever": self.for_ever}
        arrays = {"values": self.values, "cut": self.layout.cut, "rim": self.layout.rim}
        archive.write(path, "grid", self._header() | own, arrays, version=2)

    @classmethod
    def read(cls, reader: archive.Reader) -> Self:
        header = reader.header
        model, common = Model(**json.loads(header["model"])), cls._fields_in(header, 2)
        (first, second), size = model.system.axes, common["resolution"]
        cut = reader.array("cut", "i").astype(np.int64)
        rim = reader.array("rim", "f", (2, 2 * cut.size)).astype(float)
        if (
            cut.ndim != 1
            or not np.isfinite(rim).all()
            or ((cut < 0) | (cut >= size * (size + 1))).any()
        ):
            raise ValueError("its rim lies outside the lattice")
        layout = Layout((*first.ends, *second.ends), size, cut, rim)
        values = reader.array("values", "f", (2, *layout.shape)).astype(float, order="C")
        for_ever = finite("for_ever", header["for_ever"])
        return cls(problem=model, **common, values=values, layout=layout, for_ever=for_ever)
