"""A value function on a grid: what every scheme for the Hamilton-Jacobi-Bellman equation gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self

import numpy as np

from adaptive_therapy.control.problem import P
from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.support.checks import whole
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike


@dataclass(frozen=True, eq=False)
class Grid(ABC, Generic[P]):
    problem: P
    resolution: int
    tolerance: float
    iterations: int
    updates: float
    """Evaluations of one dose's candidate, per node."""
    values: np.ndarray = field(repr=False)

    method: ClassVar[str]
    """The name of the scheme, as users give it and as files store it."""

    @property
    @abstractmethod
    def incurable_area(self) -> float:
        """The share of the states between the limits from which no policy reaches the goal."""

    @property
    @abstractmethod
    def drug_region(self) -> DrugRegion:
        """Where starting with MTD is better than starting without the drug."""

    @abstractmethod
    def sample(self, x: np.ndarray | float, y: np.ndarray | float) -> np.ndarray:
        """The value function between the nodes."""

    @abstractmethod
    def save(self, path: PathLike) -> None:
        """Write a grid file, which docs/formats.md describes."""

    @classmethod
    @abstractmethod
    def read(cls, reader: archive.Reader) -> Self:
        """From a grid file, checking that its arrays are those that its header implies."""

    def _header(self) -> dict[str, Any]:
        """The part of a file's header that every scheme has."""
        names = ("method", "resolution", "tolerance", "iterations", "updates")
        return {name: getattr(self, name) for name in names}

    @staticmethod
    def _fields_in(header: dict[str, Any], least_resolution: int = 1) -> dict[str, Any]:
        """The inverse of `_header`."""
        resolution = whole("resolution", header["resolution"], least_resolution)
        others = {name: header[name] for name in ("tolerance", "iterations", "updates")}
        return {"resolution": resolution, **others}
