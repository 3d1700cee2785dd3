"""Gauss-Seidel iteration on the equations of traced arcs, with the work put where it is needed.

A *tile* of nodes is visited only when it has *news*: a value that it reads has moved. Values
travel from low to high, so while low ones move, work on high ones is mostly wasted. After each
sweep of all the news, several are therefore given to the lowest news alone. In those, the nodes
that moved are updated again and again under the choices just made, which is far cheaper than
choosing. Iteration ends when a sweep of every node changes nothing by the tolerance.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.arcs.cells import bends
from adaptive_therapy.control.arcs.equation import Arcs, Field, best, bounded, chosen
from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import inline, kernel
from adaptive_therapy.support.runtime.progress import Report

ORDERS = ((1, 1), (1, -1), (-1, -1), (-1, 1))
"""Directions of (rows, columns). They follow the cycle backwards, as values travel."""
SIDE = 4
READERS = 64
"""Tiles that are told of one's news. Any further reader learns of it in a sweep of every node."""
FOCUS = 96
"""The number of tiles with the lowest news."""
EFFORT = 4
"""Visits to those, for each visit in a sweep of all the news."""
REPEATS = 16
"""Updates under a fixed choice. This many cost about as much as choosing for both doses."""
MAX_SWEEPS = 20_000
"""The work of this many sweeps of every node is the most that a stage may take."""
ROUGH = 1e-3
"""The tolerance of the first stage, which has only to give the curvature."""
ALL_NEWS = np.finfo(float).max


class Tiles(NamedTuple):
    inside: np.ndarray
    """The nodes that have equations."""
    readers: np.ndarray
    """For each tile, those with a stop beside one of its nodes, and then -1."""

    @staticmethod
    def of(arcs: Arcs, inside: np.ndarray) -> "Tiles":
        rows, columns = np.indices(inside.shape) // SIDE
        owner = (rows * (columns.max() + 1) + columns).ravel()
        tiles = Tiles(inside, np.full((owner[-1] + 1, READERS), -1, np.int32))
        nodes = np.flatnonzero(inside)
        nodes = nodes[np.argsort(owner[nodes], kind="stable")]
        _list_readers(arcs, tiles, owner, nodes, np.zeros(len(tiles.readers), np.int32))
        return tiles


class _Work(NamedTuple):
    news: np.ndarray
    """For each tile, the lowest size of a value that has moved since its visit, or infinity."""
    moved: np.ndarray
    """Rows of (node, dose, choice), as many as fit."""
    tolerance: float


def converge(
    arcs: Arcs,
    inside: np.ndarray,
    flat: Field,
    tolerance: float,
    report: Report,
    rows: int | None = None,
) -> tuple[int, int]:
    """Solve in place for the nodes `inside`. Return the sweeps, and the visits to nodes.

    The bilinear equations are solved roughly, and then to the tolerance with a frozen curvature
    correction (see `bends`) in the first `rows`.
    """
    tiles = Tiles.of(arcs, inside)
    sweeps, visits = settle(arcs, tiles, flat, max(tolerance, ROUGH), MAX_SWEEPS, report)
    bend = bends(flat.values.reshape(2, *inside.shape)[:, :rows]).reshape(2, -1, 2)
    bend = np.pad(bend, ((0, 0), (0, inside.size - bend.shape[1]), (0, 0)))
    curved = flat._replace(values=flat.values.copy(), bend=bend)
    try:
        more = settle(arcs, tiles, curved, tolerance, 200 + visits // inside.size, report)
        flat.values[:] = curved.values
    except ConvergenceError:
        # Beside a jump that the lattice cannot resolve, the correction may never settle.
        more = settle(arcs, tiles, flat, tolerance, MAX_SWEEPS, report)
    return sweeps + more[0], visits + more[1]


def settle(
    arcs: Arcs, tiles: Tiles, field: Field, tolerance: float, limit: int, report: Report
) -> tuple[int, int]:
    """Solve in place, in at most `limit` visits per node. Return the sweeps and the visits."""
    news, orders = np.full(len(tiles.readers), np.inf), cycle(ORDERS)
    work = _Work(news, np.empty((4 * FOCUS * SIDE**2, 3), np.int32), tolerance)
    overhead, sweeps, visits = len(news) // 32, 0, 0
    while visits <= limit * tiles.inside.size:
        if whole := news.min() == np.inf:
            news[:] = 0
        spent = _sweep(arcs, tiles, field, work, next(orders), ALL_NEWS, 0)
        sweeps, visits, waiting = sweeps + 1, visits + spent + overhead, np.sum(news < np.inf)
        if whole and not waiting:
            return sweeps, visits
        report(f"sweep {sweeps}, {waiting} tiles unsettled")
        until = visits + EFFORT * spent * (sweeps >= 2 * len(ORDERS))
        while visits < until and news.min() < np.inf:
            lowest = min(np.partition(news, FOCUS % len(news))[FOCUS % len(news)], ALL_NEWS)
            visits += _sweep(arcs, tiles, field, work, next(orders), lowest, REPEATS) + overhead
    raise ConvergenceError(f"the lattice did not converge in {sweeps} sweeps")


@kernel
def _list_readers(
    arcs: Arcs, tiles: Tiles, owner: np.ndarray, nodes: np.ndarray, counts: np.ndarray
) -> None:
    width, readers = tiles.inside.shape[1], tiles.readers
    for node in nodes:
        for dose in range(2):
            for cell in arcs.cell[node, dose]:
                if cell < 0:
                    continue
                for corner in (0, 1, width, width + 1):
                    read = owner[cell + corner]
                    if counts[read] < READERS and readers[read, counts[read] - 1] != owner[node]:
                        readers[read, counts[read]] = owner[node]
                        counts[read] += 1


@kernel
def _sweep(
    arcs: Arcs,
    tiles: Tiles,
    field: Field,
    work: _Work,
    order: tuple[int, int],
    highest: float,
    repeats: int,
) -> int:
    """Visit the tiles whose news is no higher than `highest`. Return the visits to nodes."""
    rows, columns = -(-len(tiles.inside) // SIDE), -(-field.width // SIDE)
    visits = count = 0
    for m in range(rows):
        checkpoint()
        for n in range(columns):
            tile = _nth(m, rows, order[0]) * columns + _nth(n, columns, order[1])
            if work.news[tile] <= highest:
                count = _visit(arcs, tiles, field, work, order, tile, count)
                visits += SIDE**2
    for _ in range(repeats):
        for k in range(count):
            node, dose, choice = work.moved[k, 0], work.moved[k, 1], work.moved[k, 2]
            value = chosen(arcs, field, node, dose, choice)
            if value < np.inf:  # or the choice has turned out to lead nowhere
                field.values[dose, node] = bounded(field, value)
    return visits + repeats * count // REPEATS


@inline
def _visit(
    arcs: Arcs,
    tiles: Tiles,
    field: Field,
    work: _Work,
    order: tuple[int, int],
    tile: int,
    count: int,
) -> int:
    """Update a tile and pass on its news. Return the new count of rows in `work.moved`."""
    row, column = divmod(tile, -(-field.width // SIDE))
    work.news[tile] = lowest = np.inf
    for k in range(SIDE**2):
        j = row * SIDE + _nth(k // SIDE, SIDE, order[0])
        i = column * SIDE + _nth(k % SIDE, SIDE, order[1])
        if j >= len(tiles.inside) or i >= field.width or not tiles.inside[j, i]:
            continue
        node = j * field.width + i
        for dose in range(2):
            value, choice = best(arcs, field, node, dose)
            value = bounded(field, value)
            if abs(value - field.values[dose, node]) > work.tolerance * max(
                1.0, min(abs(value), 1e300) / 10
            ):
                lowest = min(lowest, abs(value), ALL_NEWS)
                if choice >= 0 and count < len(work.moved):
                    work.moved[count, 0], work.moved[count, 1] = node, dose
                    work.moved[count, 2], count = choice, count + 1
            field.values[dose, node] = value
    for reader in tiles.readers[tile]:
        if reader < 0 or lowest == np.inf:
            break
        work.news[reader] = min(work.news[reader], lowest)
    return count


@inline
def _nth(k: int, size: int, direction: int) -> int:
    return k if direction > 0 else size - 1 - k
