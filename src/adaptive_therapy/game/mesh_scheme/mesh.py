"""The paper's triangular mesh: node (i, j) is the state x_D = i / N, x_G = j / N."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import Problem

PENALTY = 1e5
"""Stands for the infinite cost of failure, which interpolation would spread everywhere."""


@dataclass(frozen=True)
class Mesh:
    """The rows `first` to `last` lie between the barriers, and row j has N - j + 1 nodes."""

    resolution: int
    first: int
    last: int

    @classmethod
    def of(cls, problem: Problem, resolution: int) -> "Mesh":
        """The mesh of spacing 1 / `resolution`, which must resolve both barriers."""
        slack = 1e-9  # a row that lies on a barrier up to rounding has not crossed it
        first = math.ceil(problem.r_b * resolution - slack)
        last = resolution - math.ceil(problem.f_b * resolution - slack)
        narrowest = min(problem.r_b, problem.f_b, (1 - problem.r_b - problem.f_b) / 4)
        if resolution * narrowest < 1 - slack:
            raise InputError(
                f"resolution {resolution} is too coarse for the barriers r_b = {problem.r_b:g} "
                f"and f_b = {problem.f_b:g}: use at least {math.ceil(1 / narrowest - slack)}, "
                "or the logit method"
            )
        return cls(resolution, first, last)

    @property
    def rows(self) -> np.ndarray:
        """The j of every row between the barriers."""
        return np.arange(self.first, self.last + 1)

    @property
    def nodes(self) -> int:
        """The number of nodes between the barriers."""
        count = self.last - self.first + 1
        return count * (2 * self.resolution + 2 - self.first - self.last) // 2

    @property
    def control_shape(self) -> tuple[int, int]:
        """The bytes that hold one bit per node, lowest bit first, a row of bytes for each row."""
        return self.last - self.first + 1, (self.resolution - self.first) // 8 + 1

    @cached_property
    def offsets(self) -> np.ndarray:
        """In a finished grid, node (i, j) is entry `offsets[j - first] + i`."""
        return np.concatenate([[0], np.cumsum(self.resolution - self.rows + 1)])

    @cached_property
    def starts(self) -> np.ndarray:
        """In a working array, node (i, j) is entry `starts[j] + i`.

        A working array also has a boundary row below and above, and a spare entry after each
        row, which nodes on an edge of the triangle read with zero weight.
        """
        j = np.arange(self.last + 3)
        lengths = np.where(j >= self.first - 1, self.resolution - j + 2, 0)
        return np.cumsum(lengths) - lengths

    def initialise(self, values: np.ndarray) -> np.ndarray:
        """Fill a working array: zero beyond the recovery barrier, the penalty elsewhere."""
        values[: self.starts[self.first]] = 0.0
        values[self.starts[self.first] :] = PENALTY
        return values

    def interior(self, values: np.ndarray, j: int) -> np.ndarray:
        """Row j of a working array."""
        return values[self.starts[j] : self.starts[j + 1] - 1]
