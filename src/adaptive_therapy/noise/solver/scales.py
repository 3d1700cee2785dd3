"""Estimate how thin a problem's fronts and boundary layers are, and fit a lattice to them.

The estimates come from balancing drift against diffusion: a layer is about diffusion / drift
thick, and the width of a front grows as the square root of variance / speed.

The constants here are empirical. Each trades nodes in one place against nodes in another, and so
changes the error at a given resolution, but not the limit to which the scheme converges.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.solver.lattice import Lattice

ORDER = 2.5
"""The error falls about as this power of the resolution: faster on fronts, slower at kinks."""

SAMPLES = np.linspace(0, 1, 9)
"""The values of q or p at which coefficients are sampled. They are smooth, so a few will do."""
LEAST_DESCENT = 0.1
"""As a fraction of the speed. It keeps a layer's thickness finite where MTD cannot lower y."""

# Problems are measured against the base game, with volatilities of 0.15 and barriers of 0.01.
REFERENCE_DOSE = 3
REFERENCE_VOLATILITY = 0.15
REFERENCE_HEIGHT = 9.2
MOST_SHARPNESS = 6.0
"""Fronts that are thinner still get no more nodes at first, which bounds the cost."""

# The first guess at the resolution. If it is too low a solve is repeated, and if too high, slow.
BASE_ROWS = 210
"""What a problem with broad fronts gets."""
EXTRA_ROWS, MOST_EXTRA_ROWS = 0.4, 5
"""Rows for thin fronts, in units of BASE_ROWS: for the reference problem, and at the most."""
HEIGHT_POWER, STRENGTH_POWER = 1.3, 0.3
"""Those rows grow as these powers of the height and of the drug's strength."""
REFERENCE_COLUMNS, BASE_COLUMNS = 105, 70
"""The columns that go with that guess: for the reference problem, and for broad fronts."""
LEAST_COLUMNS = 16
"""At any resolution, so that several stencils fit across."""

COLUMN_CLUSTERS = ((0.55, -0.3, 4), (0.45, -4, 10))
"""Weight, centre and width. They lean to DEF's side, where tumours rise towards failure."""
WIDENING_POWER = 0.35
"""The clusters widen as this power of the sharpness, or with the height if that is more."""

# The spacing of the rows. Positions and extents are fractions of the number of rows.
E_FOLD, LEAST_E_FOLD_ROWS = 0.025, 4
"""Towards the failure barrier, cells shrink by a factor e over this fraction of the rows, but over
no fewer than so many rows. Faster shrinking saves rows, but makes the spacing less smooth."""
MOST_IN_LAYER = 0.3
"""About this fraction at most goes to the layer at the failure barrier, however thin it is."""
FIXED_TAPER, MOVING_TAPER = 0.15, 0.04
"""The fraction over which cells shrink towards the recovery barrier, for fixed and moving rows."""
LEAST_FRONT_RATE = 0.3
"""Rows follow the front of MTD only if it rises by at least this much y per unit of budget."""

# Moving rows form two sets. The lower one expands with the front, and the upper one makes way.
LOWER_SET, LOWER_SET_GAIN, LOWER_SET_LIMITS = 0.4, 0.07, (0.3, 0.5)
"""The lower set's fraction: for the base drug, its gain per factor e of strength, and limits."""
BLEND = 0.035
"""The width of the logistic curve that blends the sets, so that the spacing stays smooth."""
LOWER_SET_START, LOWER_SET_TRAVEL = 0.005, 0.85
"""The fraction of the height that the lower set fills at the budget 0, and that which it gains."""
FRONT_POSITION = 0.75
"""The row that keeps up with the front lies this far through the lower set."""
COARSE_PART = 0.3
"""About this much of the lower set lies well below the front, where v is 1 and cells can be big."""
COARSENING, COARSENING_LIMITS = 3, (3, 20)
"""How much bigger they are for each unit of strength, and its limits."""


class Sharpness(NamedTuple):
    """How many times thinner fronts are than those of the reference problem, in each direction."""

    x: float
    y: float


@dataclass(frozen=True)
class Scales:
    """The characteristic speeds and lengths of a problem, and the lattice that suits them."""

    problem: Problem
    noise: Noise

    @cached_property
    def descents(self) -> np.ndarray:
        """How fast MTD lowers y, at each sample of q."""
        return self.problem.d_max - self.noise.drift_y(self.problem, SAMPLES)

    @cached_property
    def speed(self) -> float:
        """The typical speed of an untreated tumour, scaled to be about 1 for the base game."""
        drift_x = self.noise.drift_x(self.problem, SAMPLES)
        drift_y = self.problem.d_max - self.descents
        return float(max(*abs(drift_x), *abs(2 * drift_y), 1e-9))

    @cached_property
    def layer_thicknesses(self) -> np.ndarray:
        """How far from the failure barrier MTD overcomes the noise, at each sample of q."""
        diffusion = self.noise.variance_y(SAMPLES) / 2
        return diffusion / np.maximum(self.descents, LEAST_DESCENT * self.speed)

    @property
    def height(self) -> float:
        """The distance in y between the barriers."""
        return self.problem.y_f - self.problem.y_r

    @property
    def strength(self) -> float:
        """The drug's speed over the tumour's own, scaled to be about 1 for the base game."""
        return self.problem.d_max / (REFERENCE_DOSE * self.speed)

    @cached_property
    def sharpness(self) -> Sharpness:
        def for_variance(variance: float) -> float:
            ratio = REFERENCE_VOLATILITY * math.sqrt(self.speed / (variance + 1e-300))
            return min(ratio, MOST_SHARPNESS)

        # With equal volatilities s, x has the variance 2 s^2, and y at least 1.5 s^2.
        variance_y = self.noise.variance_y(SAMPLES).min()
        return Sharpness(
            x=for_variance((self.noise.variance_x + variance_y) / 3.5),
            y=for_variance(variance_y / 1.5),
        )

    @property
    def rows(self) -> int:
        """A first guess at the number of rows that are needed."""
        for_height = (self.height / REFERENCE_HEIGHT) ** HEIGHT_POWER
        for_strength = max(1, self.strength) ** STRENGTH_POWER
        extra = EXTRA_ROWS * self.sharpness.y * for_height * for_strength
        return round(BASE_ROWS * math.hypot(1, min(extra, MOST_EXTRA_ROWS)))

    def columns(self, rows: int) -> int:
        """The columns that go with so many rows. They are in proportion, and never more."""
        for_height = max(1, self.height / REFERENCE_HEIGHT) ** 0.5
        needed = max(REFERENCE_COLUMNS * self.sharpness.x * for_height, BASE_COLUMNS)
        return max(LEAST_COLUMNS, round(rows * min(needed / self.rows, 1)))

    def lattice(self, rows: int) -> Lattice:
        widening = max(1, self.height / REFERENCE_HEIGHT, self.sharpness.x**WIDENING_POWER)
        clusters = [(weight, centre, width * widening) for weight, centre, width in COLUMN_CLUSTERS]
        moving = self._front_rate >= LEAST_FRONT_RATE
        layout = self._moving_rows(rows) if moving else self._fixed_rows(rows)
        return Lattice(
            columns=self.columns(rows),
            clusters=np.array(clusters),
            initial_y=self.problem.y_r + self.height * layout.initial,
            travel=self.height * layout.travel,
            travel_rate=layout.travel_rate,
        )

    @property
    def _front_rate(self) -> float:
        """How far MTD lowers y per unit of cost, which is how fast its front rises with b."""
        descent = min(self.descents.mean(), 2 * self.descents.min())
        return descent / (self.problem.d_max + self.problem.sigma)

    def _failure_taper(self, rows: int) -> np.ndarray:
        """A factor on each cell's size, which falls from 1 to resolve the layer at failure."""
        e_fold = max(E_FOLD, LEAST_E_FOLD_ROWS / rows)
        thinnest = self.layer_thicknesses.min() / (self.height * e_fold)
        thinnest = np.clip(thinnest, 2 * math.exp(-MOST_IN_LAYER / e_fold), 1)
        size = thinnest * np.sinh((1 - _cell_centres(rows)) / e_fold)
        return size / np.hypot(1, size)

    def _fixed_rows(self, rows: int) -> "_RowLayout":
        sizes = np.tanh(_cell_centres(rows) / FIXED_TAPER) * self._failure_taper(rows)
        return _RowLayout(initial=_positions(sizes), travel=np.zeros(rows + 1), travel_rate=0.0)

    def _moving_rows(self, rows: int) -> "_RowLayout":
        """Spread each set of rows over the whole height, and move from one towards the other."""
        centres = _cell_centres(rows)
        sizes = np.tanh(centres / MOVING_TAPER) * self._failure_taper(rows)
        lower_set = np.clip(LOWER_SET + LOWER_SET_GAIN * math.log(self.strength), *LOWER_SET_LIMITS)
        in_upper_set = equations.expit((centres - lower_set) / BLEND)
        in_coarse_part = np.exp(-((centres / (COARSE_PART * lower_set)) ** 2))
        coarsening = 1 + np.clip(COARSENING * self.strength, *COARSENING_LIMITS) * in_coarse_part

        lower = _positions(sizes * (1 - in_upper_set) * coarsening)
        upper = _positions(sizes * in_upper_set)
        travel = LOWER_SET_TRAVEL * (lower - upper)
        front_row = FRONT_POSITION * lower_set * rows
        front_travel = np.interp(front_row, np.arange(rows + 1), travel) * self.height
        return _RowLayout(
            initial=upper + LOWER_SET_START * (lower - upper),
            travel=travel,
            travel_rate=float(self._front_rate / front_travel),
        )


class _RowLayout(NamedTuple):
    """The rows of a `Lattice`, as fractions of the height.

    Cells shrink linearly to nothing at both barriers. So y is quadratic in the row index there,
    and v is an even function of the index, which lets ghost nodes be filled by reflection.
    """

    initial: np.ndarray
    travel: np.ndarray
    travel_rate: float


def _cell_centres(rows: int) -> np.ndarray:
    return (np.arange(rows) + 0.5) / rows


def _positions(sizes: np.ndarray) -> np.ndarray:
    """The nodes from 0 to 1 whose cells have these relative sizes."""
    sums = np.append(0, np.cumsum(sizes))
    return sums / sums[-1]
