"""The drug-on region of a feedback policy, and how it is read off a grid's values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from adaptive_therapy.control.arcs.cells import beside

STRIPS_PER_ROW = 8


class DrugRegion(NamedTuple):
    """A set of states, stored as horizontal strips with the x at which each enters or leaves it.

    This is exact for a nearest-node policy, and a thousandth of the size of the grid.
    """

    borders: np.ndarray
    """The y between each strip and the next."""
    starts: np.ndarray
    flips: np.ndarray
    """Strip k has `flips[starts[k]:starts[k + 1]]`, and is in the set after an odd number."""

    @staticmethod
    def of(borders: np.ndarray, strips: Sequence[np.ndarray]) -> "DrugRegion":
        return DrugRegion(borders, np.cumsum([0, *map(len, strips)]), np.concatenate(strips))

    def contains(self, x: float | np.ndarray, y: float) -> np.ndarray:
        """Whether each of the states at the height y is in the set."""
        strip = np.searchsorted(self.borders, y)
        flips = self.flips[self.starts[strip] : self.starts[strip + 1]]
        return np.searchsorted(flips, x, side="right") % 2 == 1


NOWHERE = DrugRegion.of(np.empty(0), [np.empty(0)])


def between_nodes(
    values: np.ndarray,
    otherwise: float | np.ndarray,
    bottom: float,
    dy: float,
    x_at: Callable[..., Any],
) -> DrugRegion:
    """Where the gain from starting with MTD, interpolated between the nodes, is positive.

    A node without a value copies a neighbour that has one, or else has the gain `otherwise`.
    """
    with np.errstate(invalid="ignore"):
        gain = beside(np.clip(values[0] - values[1], -0.1, 0.1))
    gain = np.where(np.isnan(gain), otherwise, gain)

    share = (np.arange(STRIPS_PER_ROW)[:, None] + 0.5) / STRIPS_PER_ROW
    fine = (gain[:-1, None] * (1 - share) + gain[1:, None] * share).reshape(-1, gain.shape[1])
    # A column of "off" before the left edge gives a strip that starts "on" its flip at -inf.
    fine = np.pad(fine, ((0, 0), (1, 0)), constant_values=-1.0)
    strip, left = np.nonzero(np.diff(fine > 0))
    column = left - 1 + fine[strip, left] / (fine[strip, left] - fine[strip, left + 1])
    borders = bottom + dy * np.arange(1, len(fine)) / STRIPS_PER_ROW
    starts = np.searchsorted(strip, np.arange(len(fine) + 1))
    return DrugRegion(borders, starts, x_at(np.maximum(column, 0)))
