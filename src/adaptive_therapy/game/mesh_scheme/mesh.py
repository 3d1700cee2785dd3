"""The paper's triangular mesh, and where its nodes are kept in memory.

With N the resolution, node (i, j) is the state x_D = i / N, x_G = j / N. A *row* is the nodes with
one j, so the barriers are parallel to the rows: recovery lies below, and failure above.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import Problem

PENALTY = 1e5
"""Stands for the infinite cost of failure, which interpolation would spread everywhere."""

ROUNDING = 1e-9
"""A row within this many mesh steps of a barrier lies on it, and so has not crossed it."""

LEAST_STEPS_BETWEEN_BARRIERS = 4
"""This leaves a few rows to interpolate between, however close together the barriers are."""


@dataclass(frozen=True)
class Mesh:
    """The rows `first` to `last` lie between the barriers, and row j has N - j + 1 nodes."""

    resolution: int
    first: int
    last: int

    @classmethod
    def of(cls, problem: Problem, resolution: int) -> "Mesh":
        """The mesh of spacing 1 / `resolution`, which must resolve both barriers."""
        first = math.ceil(problem.r_b * resolution - ROUNDING)
        last = resolution - math.ceil(problem.f_b * resolution - ROUNDING)
        between_barriers = 1 - problem.r_b - problem.f_b
        widest_step = min(problem.r_b, problem.f_b, between_barriers / LEAST_STEPS_BETWEEN_BARRIERS)
        if resolution * widest_step < 1 - ROUNDING:
            least = math.ceil(1 / widest_step - ROUNDING)
            raise InputError(
                f"resolution {resolution} is too coarse for the barriers r_b = {problem.r_b:g} "
                f"and f_b = {problem.f_b:g}: use at least {least}, or the logit method"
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
        """The shape of a byte array that has one bit per node, and a row for each of the mesh's."""
        return self.last - self.first + 1, (self.resolution - self.first) // 8 + 1

    @cached_property
    def offsets(self) -> np.ndarray:
        """In a finished grid, node (i, j) is entry `offsets[j - first] + i`."""
        return np.concatenate([[0], np.cumsum(self.resolution - self.rows + 1)])

    @cached_property
    def starts(self) -> np.ndarray:
        """In a *working array*, on which a solver iterates, node (i, j) is entry `starts[j] + i`.

        A working array also has a row of boundary values beyond each barrier. After each row
        comes a spare entry, which nodes on an edge of the triangle read with zero weight. The
        last of these starts is the array's length.
        """
        j = np.arange(self.last + 3)
        lengths = np.where(j >= self.first - 1, self.resolution - j + 2, 0)
        return np.cumsum(lengths) - lengths

    def initialise(self, values: np.ndarray) -> np.ndarray:
        """Fill a working array: zero beyond the recovery barrier, the penalty elsewhere."""
        values[: self.starts[self.first]] = 0.0
        values[self.starts[self.first] :] = PENALTY
        return values

    def working_row(self, values: np.ndarray, j: int) -> np.ndarray:
        """A view of row j of a working array, without its spare entry."""
        return values[self.starts[j] : self.starts[j + 1] - 1]
