"""Where the nodes of a slice lie. The constants spend nodes well, and do not move the limit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.noise.equations import Noise

ORDER = 2.5
"""The error falls about as this power of the resolution: faster on fronts, slower at kinks."""
HIGHEST = 0.85
"""The share of the height to which the crowded rows rise."""
E_FOLD = 0.025
"""Towards the failure barrier, cells shrink by a factor e over this share of the rows, or 4."""


class Lattice(NamedTuple):
    """Columns run from one edge of the triangle to the other, and rows between the barriers.

    Rows crowd towards the barriers, where v has thin layers. A strong drug also makes a thin front,
    at the height from which MTD just uses up the budget. Rows then gather there, and rise with it.
    """

    columns: int
    crowds: np.ndarray
    """Rows of (share of the columns, the x round which they lie, width)."""
    heights: np.ndarray
    """The y of each row at the budget 0."""
    climbs: np.ndarray
    """How far each row rises in all."""
    pace: float
    """The share of that which it rises for each unit of budget, at first."""


def column_at(lattice: Lattice, x: Real) -> Real:
    """The index, with its fraction."""
    x, even = np.minimum(np.maximum(x, -1e100), 1e100), 1.0
    for k in range(len(lattice.crowds)):
        u = x - lattice.crowds[k, 1]
        even = even + lattice.crowds[k, 0] * u / np.sqrt(u * u + lattice.crowds[k, 2] ** 2)
    return even * lattice.columns / 2


def risen(lattice: Lattice, budget: float) -> float:
    """The share of their climb that the rows have made. They slow smoothly to a halt."""
    steady = min(lattice.pace * budget, 1e6)
    return steady / math.sqrt(math.sqrt(math.sqrt(1 + steady**8)))


@dataclass(frozen=True)
class Scales:
    """How thin the fronts of a problem are, and the lattice that suits them."""

    problem: Problem
    noise: Noise

    @cached_property
    def falls(self) -> np.ndarray:
        """How fast MTD lowers y, across q."""
        return self.problem.d_max - self.noise.drift_y(self.problem, _SHARES)

    @cached_property
    def speed(self) -> float:
        """Of an untreated tumour. It is 1 for the base game."""
        across = self.noise.drift_x(self.problem, _SHARES)
        return float(max(*abs(across), *abs(2 * (self.problem.d_max - self.falls)), 1e-9))

    @cached_property
    def layers(self) -> np.ndarray:
        """How far from the failure barrier MTD overcomes the noise, across q."""
        return self.noise.variance_y(_SHARES) / 2 / np.maximum(self.falls, 0.1 * self.speed)

    @property
    def height(self) -> float:
        return self.problem.y_f - self.problem.y_r

    @property
    def strength(self) -> float:
        """Of the drug. It is 1 for the base game."""
        return self.problem.d_max / (3 * self.speed)

    @cached_property
    def quiet(self) -> tuple[float, float]:
        """How much thinner fronts are than with volatilities of 0.15: in x, and in y."""
        in_y = self.noise.variance_y(_SHARES).min()
        variances = (self.noise.variance_x + in_y) / 3.5, in_y / 1.5
        across, up = (min(0.15 * math.sqrt(self.speed / (v + 1e-300)), 6.0) for v in variances)
        return across, up

    @property
    def rows(self) -> int:
        """A first guess at how many are needed."""
        thin = 0.4 * self.quiet[1] * (self.height / 9.2) ** 1.3 * max(1, self.strength) ** 0.3
        return round(210 * math.hypot(1, min(thin, 5)))

    def columns(self, rows: int) -> int:
        needed = max(105 * self.quiet[0] * max(1, self.height / 9.2) ** 0.5, 70)
        return max(16, round(rows * min(needed / self.rows, 1)))

    def lattice(self, rows: int) -> Lattice:
        # Most is on the side of DEF, where tumours rise towards the failure barrier.
        wide = max(1, self.height / 9.2, self.quiet[0] ** 0.35)
        crowds = np.array([[0.55, -0.3, 4 * wide], [0.45, -4, 10 * wide]])
        first, climbs, pace = self._rows(rows)
        heights = self.problem.y_r + self.height * first
        return Lattice(self.columns(rows), crowds, heights, self.height * climbs, pace)

    def _rows(self, count: int) -> tuple[np.ndarray, np.ndarray, float]:
        """As shares of the height. They are quadratic at both ends, so that v is even there."""
        index = (np.arange(count) + 0.5) / count
        fold = max(E_FOLD, 4 / count)
        near = np.clip(self.layers.min() / (self.height * fold), 2 * math.exp(-0.3 / fold), 1)
        near = near * np.sinh((1 - index) / fold)
        thinning = near / np.hypot(1, near)
        slope = min(self.falls.mean(), 2 * self.falls.min())
        slope /= self.problem.d_max + self.problem.sigma
        if slope < 0.3:
            return _summed(np.tanh(index / 0.15) * thinning), np.zeros(count + 1), 0.0

        # Two sets of rows share the height. The lower is coarse where recovery is sure.
        border = np.clip(0.4 + 0.07 * math.log(self.strength), 0.3, 0.5)
        above, spacing = equations.expit((index - border) / 0.035), np.tanh(index / 0.04) * thinning
        sure = 1 + np.clip(3 * self.strength, 3, 20) * np.exp(-((index / (0.3 * border)) ** 2))
        lower, upper = _summed(spacing * (1 - above) * sure), _summed(spacing * above)
        climbs = HIGHEST * (lower - upper)
        front = np.interp(0.75 * border * count, np.arange(count + 1), climbs) * self.height
        return upper + 0.005 * (lower - upper), climbs, float(slope / front)


_SHARES = np.linspace(0, 1, 9)


def _summed(spacing: np.ndarray) -> np.ndarray:
    sums = np.append(0, np.cumsum(spacing))
    return sums / sums[-1]
