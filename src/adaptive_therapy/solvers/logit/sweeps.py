"""Solving the equations of traced arcs by Gauss-Seidel iteration. It knows no model."""

from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.runtime.jit import inline, kernel, uint64
from adaptive_therapy.solvers.solved import Report

STOPS = 12
ORDERS = ((1, 1), (1, -1), (-1, -1), (-1, 1))
"""Directions of (rows, columns). They follow the cycle backwards, as values travel."""

ARRIVED, NO_STOP = -1, -2


class Arcs(NamedTuple):
    """The stops of every arc, indexed [node, dose, stop]."""

    cell: np.ndarray
    """The cell's first node, or ARRIVED at the goal, or NO_STOP."""
    stop: np.ndarray
    """[..., (cost, share up, share across)]"""


def settle(
    arcs: Arcs,
    inside: np.ndarray,
    values: np.ndarray,
    bend: np.ndarray,
    tolerance: float,
    limit: int,
    report: Report,
) -> tuple[int, int]:
    """Sweep until a whole sweep changes nothing by the tolerance. Return sweeps and node visits.

    A node that has been still for four sweeps is left out until the next whole one.
    """
    rest = np.where(inside, 0, -1).astype(np.int8)
    fields, bend, visits = values.reshape(2, -1), bend.reshape(2, -1, 2), 0
    whole = True
    for count, order in enumerate(islice(cycle(ORDERS), limit), start=1):
        visited, moved = _sweep(arcs, fields, bend, rest, order, whole, tolerance)
        visits += visited
        if whole and not moved:
            return count, visits
        whole = not moved or moved > inside.size // 20 or count % 13 == 0
        report(f"sweep {count}, {moved} nodes unsettled")
    raise ConvergenceError(f"the lattice did not converge in {limit} sweeps")


@kernel
def _sweep(
    arcs: Arcs,
    fields: np.ndarray,
    bend: np.ndarray,
    rest: np.ndarray,
    order: tuple[int, int],
    whole: bool,
    tolerance: float,
) -> tuple[int, int]:
    height, width = rest.shape
    visited = moved = 0
    for m in range(height):
        j = m if order[0] > 0 else height - 1 - m
        for n in range(width):
            i = n if order[1] > 0 else width - 1 - n
            if rest[j, i] < 0 or (rest[j, i] == len(ORDERS) and not whole):
                continue
            node, still = j * width + i, True
            for dose in range(2):
                best = _best(arcs, fields, bend, node, dose, width)
                still &= not abs(best - fields[dose, node]) > tolerance * max(1.0, best / 10)
                fields[dose, node] = best
            rest[j, i] = min(rest[j, i] + 1, len(ORDERS)) if still else 0
            visited, moved = visited + 1, moved + (not still)
    return visited, moved


@inline
def _best(
    arcs: Arcs, fields: np.ndarray, bend: np.ndarray, node: int, dose: int, width: int
) -> float:
    """The right-hand side of the scheme. A comparison with NaN, from an infinite corner, loses."""
    cells, stops, best = arcs.cell[node, dose], arcs.stop[node, dose], np.inf
    for k in range(STOPS):
        if cells[k] < 0:
            return min(best, stops[k, 0]) if cells[k] == ARRIVED else best
        switch = _via(fields[1 - dose], bend[1 - dose], uint64(cells[k]), stops[k], uint64(width))
        best = switch if switch < best else best
    carry_on = _via(fields[dose], bend[dose], uint64(cells[-1]), stops[-1], uint64(width))
    return carry_on if carry_on < best else best


@inline
def _via(field: np.ndarray, bend: np.ndarray, at: int, stop: np.ndarray, width: int) -> float:
    """The cost to a stop, plus the value interpolated there."""
    cost, up, across, one = stop[0], stop[1], stop[2], uint64(1)
    low = field[at] + across * (field[at + one] - field[at])
    high = field[at + width] + across * (field[at + width + one] - field[at + width])
    correction = up * (1 - up) * bend[at, 0] + across * (1 - across) * bend[at, 1]
    # Keeping every step's cost positive rules out loops that would lower values for ever.
    return cost + low + up * (high - low) - min(correction, abs(cost) / 2)
