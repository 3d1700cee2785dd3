"""The slices that one solve keeps, and how to read a chance or a dose between their nodes."""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.noise.solver.interpolation import cell_of, first_of, lagrange
from adaptive_therapy.noise.solver.lattice import Lattice, column_at, risen
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline, kernel, uint64

inline(column_at)
inline(risen)

SURE, KEEN = 65535, 32767
"""A chance of 1, and the greatest keenness for the drug, as they are stored."""
TAPS = 6
"""Nodes, in each direction, from which a chance is interpolated."""
PIECES = 32
"""Between two slices, the rising chance is linear on this many pieces."""


class Stack(NamedTuple):
    """Only the band of each column is kept: below it the chance is 1, and above it 0."""

    lattice: Lattice
    budgets: np.ndarray
    lows: np.ndarray
    """The first row of each band, column after column and slice after slice."""
    starts: np.ndarray
    """Band n is `nodes[starts[n]:starts[n + 1]]`."""
    nodes: np.ndarray
    """Rows of (SURE times the chance, KEEN times one plus the keenness)."""

    @property
    def rows(self) -> int:
        return len(self.lattice.heights) - 1


class _Reader(NamedTuple):
    """Room for the weights of one reading."""

    columns: np.ndarray
    across: np.ndarray
    heights: np.ndarray
    up: np.ndarray
    along: np.ndarray


@inline
def _place(stack: Stack, k: int, i: int, j: int) -> int:
    """The index in `nodes`; or -1 below the band, and -2 above it."""
    band = k * (stack.lattice.columns + 1) + i
    place = stack.starts[band] + j - stack.lows[band]
    return -1 if j < stack.lows[band] else place if place < stack.starts[band + 1] else -2


@inline
def _stored(stack: Stack, place: int) -> float:
    return 1.0 * stack.nodes[place, 0] if place >= 0 else SURE * (place + 2.0)


@inline
def _height(lattice: Lattice, share: float, j: int) -> float:
    return lattice.heights[j] + share * lattice.climbs[j]


@inline
def _row_below(lattice: Lattice, share: float, y: float) -> int:
    low, high = 0, len(lattice.heights) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _height(lattice, share, middle) <= y else (low, middle)
    return low


@helper
def _rows(lattice: Lattice, r: _Reader, y: float, budget: float) -> int:
    share = risen(lattice, budget)
    first = first_of(_row_below(lattice, share, y), TAPS, len(lattice.heights))
    for m in range(TAPS):
        r.heights[m] = _height(lattice, share, first + m)
    lagrange(r.heights, y, r.up)
    return first


@helper
def _on_slice(stack: Stack, r: _Reader, k: int, i: int, j: int) -> float:
    """Differences from the first node are summed, so that a flat 0 or 1 stays exact."""
    total, first = 0.0, _stored(stack, _place(stack, k, i, j))
    for a in range(TAPS):
        column, lowest = 0.0, _place(stack, k, i + a, j)
        if lowest >= 0 and _place(stack, k, i + a, j + TAPS - 1) >= 0:  # all within the band
            for b in range(TAPS):
                column += r.up[b] * (stack.nodes[uint64(lowest + b), 0] - first)
        else:
            for b in range(TAPS):
                column += r.up[b] * (_stored(stack, _place(stack, k, i + a, j + b)) - first)
        total += r.across[a] * column
    return (first + total) / SURE


@helper
def _between(stack: Stack, r: _Reader, i: int, y: float, budget: float) -> float:
    k = first_of(cell_of(stack.budgets, budget), TAPS, len(stack.budgets))
    lagrange(stack.budgets[k:], budget, r.along)
    j, total = _rows(stack.lattice, r, y, budget), 0.0
    for m in range(TAPS):
        total += r.along[m] * _on_slice(stack, r, k + m, i, j)
    return total


@helper
def _rising(stack: Stack, r: _Reader, i: int, y: float, budget: float) -> float:
    """A running maximum, so that no ripple of the scheme makes a larger budget look worse."""
    k, before, most = cell_of(stack.budgets, budget), 0.0, 0.0
    for n in range(1, k + 2):
        found = _on_slice(stack, r, n, i, _rows(stack.lattice, r, y, stack.budgets[n]))
        before, most = most, max(most, found)
    piece = (stack.budgets[k + 1] - stack.budgets[k]) / PIECES
    for n in range(1, PIECES + 1):
        end = stack.budgets[k] + n * piece
        after = most if n == PIECES else min(most, max(before, _between(stack, r, i, y, end)))
        if budget < end:
            return min(after, max(before, after - (after - before) * (end - budget) / piece))
        before = after
    return most


@kernel
def _read(stack: Stack, r: _Reader, points: np.ndarray, rising: bool, out: np.ndarray) -> None:
    for n in range(len(points)):
        checkpoint()
        column, y, budget = column_at(stack.lattice, points[n, 0]), points[n, 1], points[n, 2]
        i = first_of(cell_of(r.columns, column), TAPS, len(r.columns))
        lagrange(r.columns[i:], column, r.across)
        out[n] = _rising(stack, r, i, y, budget) if rising else _between(stack, r, i, y, budget)


def chances(stack: Stack, points: np.ndarray, rising: bool = False) -> np.ndarray:
    """At rows of (x, y, budget) within the stack. `rising` takes a hundred times as long."""
    reader = _Reader(np.arange(stack.lattice.columns + 1.0), *np.empty((4, TAPS)))
    _read(stack, reader, np.array(points, float, order="C"), rising, out := np.empty(len(points)))
    return out.clip(0, 1)


@inline
def keenness(stack: Stack, x: float, y: float, budget: float) -> float:
    """Positive where the drug raises the chance. It is NaN where the chance is 0 or 1."""
    lattice, budget = stack.lattice, max(0.0, min(budget, stack.budgets[-1]))
    share, column = risen(lattice, budget), column_at(lattice, x)
    k, j = cell_of(stack.budgets, budget), _row_below(lattice, share, y)
    i, floor = max(0, min(int(column), lattice.columns - 1)), _height(lattice, share, j)
    along = (budget - stack.budgets[k]) / (stack.budgets[k + 1] - stack.budgets[k])
    across, up = column - i, (y - floor) / (_height(lattice, share, j + 1) - floor)
    total = known = 0.0
    for corner in range(8):
        a, b, c = corner & 1, (corner >> 1) & 1, corner >> 2
        place = _place(stack, k + a, i + b, j + c)
        if place >= 0:
            weight = abs((1 - a - along) * (1 - b - across) * (1 - c - up)) + 1e-9
            total, known = total + weight * stack.nodes[place, 1], known + weight
    return total / (known * KEEN) - 1 if known else np.nan
