"""The drug-on region of a feedback policy, and how it is read off a grid's values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from adaptive_therapy.control.arcs.cells import extend_by_one_node

STRIPS_PER_ROW = 8
"""Strips between two rows of nodes. They turn a switching curve into a staircase, so more of them
follow it more closely, and take more room."""

SWITCHING_BOUND = 0.1
"""The switching function is clipped to this size. Only its zeros matter, and it is infinite at a
node where just one dose has a value, which would defeat interpolation."""


class DrugRegion(NamedTuple):
    """The states at which a policy gives the drug, stored as horizontal strips in (x, y).

    Each strip lists the x at which the control switches along it, starting from no drug at
    x = -inf. This is exact for a nearest-node policy, and a thousandth of the size of the grid.
    The names of the fields are also those of the arrays in a stored policy map.
    """

    borders: np.ndarray
    """The y between each strip and the next."""
    starts: np.ndarray
    """Strip k has the switching points `flips[starts[k]:starts[k + 1]]`."""
    flips: np.ndarray
    """The switching points, in increasing x within each strip. After an odd number the drug is
    on."""

    @staticmethod
    def of(borders: np.ndarray, strips: Sequence[np.ndarray]) -> "DrugRegion":
        """Build a region from the switching points of each strip, lowest strip first."""
        starts = np.cumsum([0, *map(len, strips)])
        return DrugRegion(borders=borders, starts=starts, flips=np.concatenate(strips))

    def contains(self, x: float | np.ndarray, y: float) -> np.ndarray:
        """Whether the drug is on at each of some states, which all have the same y."""
        strip = np.searchsorted(self.borders, y)
        switching_points = self.flips[self.starts[strip] : self.starts[strip + 1]]
        return np.searchsorted(switching_points, x, side="right") % 2 == 1


NOWHERE = DrugRegion.of(np.empty(0), [np.empty(0)])


def region_from_values(
    values: np.ndarray,
    otherwise: float | np.ndarray,
    bottom: float,
    dy: float,
    x_at: Callable[..., Any],
) -> DrugRegion:
    """The drug-on region of a lattice: where its switching function is positive.

    `values[dose, row, column]` is the least cost of a run that begins with that dose. The
    switching function is what beginning with MTD saves, and is bilinear between the nodes. A node
    without a value copies it from a neighbour that has one, or else takes `otherwise`.

    The rows lie `dy` apart from y = `bottom`, and `x_at` gives the x of a fractional column.
    """
    without_drug, with_drug = values
    with np.errstate(invalid="ignore"):
        at_nodes = extend_by_one_node(
            np.clip(without_drug - with_drug, -SWITCHING_BOUND, SWITCHING_BOUND)
        )
    at_nodes = np.where(np.isnan(at_nodes), otherwise, at_nodes)

    # Interpolate between the rows, to the middle of each strip.
    up = (np.arange(STRIPS_PER_ROW)[:, None] + 0.5) / STRIPS_PER_ROW
    on_strips = at_nodes[:-1, None] * (1 - up) + at_nodes[1:, None] * up
    on_strips = on_strips.reshape(-1, at_nodes.shape[1])

    # Find the zeros along each strip. An extra column without the drug, before the first, gives a
    # switching point at the left edge to a strip that begins with the drug on.
    on_strips = np.pad(on_strips, ((0, 0), (1, 0)), constant_values=-1.0)
    strip, left = np.nonzero(np.diff(on_strips > 0))
    before, after = on_strips[strip, left], on_strips[strip, left + 1]
    column = left - 1 + before / (before - after)

    count = len(on_strips)
    return DrugRegion(
        borders=bottom + dy * np.arange(1, count) / STRIPS_PER_ROW,
        starts=np.searchsorted(strip, np.arange(count + 1)),
        flips=x_at(np.maximum(column, 0)),
    )
