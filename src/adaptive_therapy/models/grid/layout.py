"""The nodes of a model's lattice: a square of them over its ranges, and its *rim*.

The rim has two more nodes for each cell that the failure limit cuts, at the ends of that cut. A
run that is held at the limit reads its value between those two, since reading the cell's corners
would move it off the limit for nothing. They are stored in extra rows, each above a row of zeros,
so that the equation can treat a pair as a cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptive_therapy.models.survey import crossing

Box = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Layout:
    box: Box
    size: int
    """Cells along each side."""
    cut: np.ndarray
    """The flat index of the first corner of each cell that has a pair of rim nodes."""
    rim: np.ndarray
    """[(x, y), node]"""

    @classmethod
    def square(cls, box: Box, size: int) -> "Layout":
        return cls(box, size, np.empty(0, np.int64), np.empty((2, 0)))

    def with_rim(self, is_safe: Callable[[np.ndarray], np.ndarray]) -> "Layout":
        points, width = self.points, self.size + 1
        safe = is_safe(points)
        cells = np.arange(width**2).reshape(width, width)[:-1, :-1].reshape(-1, 1)
        a, b = cells + np.array([[0, 1, width + 1, width], [1, width + 1, width, 0]])[:, None]
        crossed = safe[a] != safe[b]
        crossed &= crossed.sum(axis=1, keepdims=True) == 2
        a, b = a[crossed], b[crossed]
        inner, outer = np.where(safe[a], a, b), np.where(safe[a], b, a)
        rim = crossing(is_safe, points[:, inner], points[:, outer])
        return Layout(self.box, self.size, cells[crossed.any(axis=1), 0], rim)

    @property
    def steps(self) -> tuple[float, float]:
        return (self.box[1] - self.box[0]) / self.size, (self.box[3] - self.box[2]) / self.size

    @cached_property
    def rim_nodes(self) -> np.ndarray:
        width = self.size + 1
        row, column = np.divmod(np.arange(self.rim.shape[1]), width - width % 2)
        return (width + 2 * row) * width + column

    @property
    def shape(self) -> tuple[int, int]:
        width = self.size + 1
        return self.rim_nodes.max(initial=width * (width - 1) - 1) // width + 2, width

    @cached_property
    def points(self) -> np.ndarray:
        """[(x, y), node], with NaN where the array has no node."""
        lines = (np.linspace(*ends, self.size + 1) for ends in (self.box[:2], self.box[2:]))
        points = np.full((2, self.shape[0] * self.shape[1]), np.nan)
        points[:, : (self.size + 1) ** 2] = np.reshape(np.meshgrid(*lines), (2, -1))
        points[:, self.rim_nodes] = self.rim
        return points
