"""Traced arcs, and the equation that each gives its node. Nothing here knows a model."""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.support.runtime.jit import inline, uint64

STOPS = 12
ARRIVED, NO_STOP = -1, -2
LEAST_PER_RADIAN = 2.8e-4
"""If time costs less, going round and round to collect interpolation error becomes the optimum."""


class Arcs(NamedTuple):
    """The stops of every arc, indexed [node, dose, stop]."""

    cell: np.ndarray
    """The cell's first node, or ARRIVED at the goal, or NO_STOP."""
    stop: np.ndarray
    """[..., (cost, share up, share across)]"""


class Field(NamedTuple):
    """Values on a lattice, indexed [dose, node], and their `cells.bends`."""

    values: np.ndarray
    bend: np.ndarray
    width: int
    bounds: tuple[float, float]
    """Of the finite values."""

    @staticmethod
    def of(values: np.ndarray, low: float = -np.inf, high: float = np.inf) -> "Field":
        """A view of values indexed [dose, row, column], with no correction for curvature."""
        flat = np.zeros((2, values[0].size, 2), np.float32)
        return Field(values.reshape(2, -1), flat, values.shape[-1], (low, high))


@inline
def best(arcs: Arcs, field: Field, node: int, dose: int) -> tuple[float, int]:
    """The right-hand side of the scheme, and the choice that gives it.

    A choice is the stop at which to switch, or STOPS to carry on, or -1 if no value is read.
    A comparison with NaN, from an infinite corner, loses.
    """
    cells, stops, least, choice = arcs.cell[node, dose], arcs.stop[node, dose], np.inf, -1
    for k in range(STOPS):
        if cells[k] == NO_STOP:
            return least, choice
        if cells[k] == ARRIVED:
            if stops[k, 0] < least:
                least, choice = float(stops[k, 0]), -1
            continue
        switch = _via(field, 1 - dose, uint64(cells[k]), stops[k])
        if switch < least:
            least, choice = switch, k
    carry_on = _via(field, dose, uint64(cells[-1]), stops[-1]) if cells[-1] >= 0 else np.inf
    return (carry_on, STOPS) if carry_on < least else (least, choice)


@inline
def chosen(arcs: Arcs, field: Field, node: int, dose: int, choice: int) -> float:
    """The right-hand side under one choice."""
    k, then = min(choice, STOPS - 1), dose if choice == STOPS else 1 - dose
    return _via(field, then, uint64(arcs.cell[node, dose, k]), arcs.stop[node, dose, k])


@inline
def bounded(field: Field, value: float) -> float:
    return min(max(value, field.bounds[0]), field.bounds[1]) if value < np.inf else np.inf


@inline
def _via(field: Field, dose: int, at: int, stop: np.ndarray) -> float:
    """The cost to a stop, plus the value interpolated there."""
    v, bend, width = field.values[dose], field.bend[dose], uint64(field.width)
    cost, up, across, one = stop[0], stop[1], stop[2], uint64(1)
    low = v[at] + across * (v[at + one] - v[at])
    high = v[at + width] + across * (v[at + width + one] - v[at + width])
    correction = up * (1 - up) * bend[at, 0] + across * (1 - across) * bend[at, 1]
    # Keeping every step's cost positive rules out loops that would lower values for ever.
    return cost + low + up * (high - low) - min(correction, abs(cost) / 2)
