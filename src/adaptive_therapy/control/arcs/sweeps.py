"""Solving the equations of traced arcs, by Gauss-Seidel value iteration with priorities.

The lattice is divided into *tiles*, which are small square blocks of nodes. A tile is *active* if
a value that it reads has changed since its last visit, and only active tiles are visited. Its
*priority* is the smallest magnitude among those values, and the lowest comes first: as in
Dijkstra's algorithm, high values depend on low ones, so work on them is wasted while those move.

Each sweep of all the active tiles is followed by several *focused* sweeps, of only the first few.
In those, the nodes that changed are then updated again and again under the choices just made,
which is far cheaper than choosing. That step is modified policy iteration (Puterman, Markov
Decision Processes, 1994). The iteration ends when a sweep of every node leaves no tile active: each
change above the tolerance has then been seen by the tiles that are listed as reading it.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.arcs.cells import curvature_coefficients
from adaptive_therapy.control.arcs.equation import (
    READS_NOTHING,
    Arcs,
    Field,
    best,
    bounded,
    value_of_choice,
)
from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import inline, kernel
from adaptive_therapy.support.runtime.progress import Report

ORDERS = ((1, 1), (1, -1), (-1, -1), (-1, 1))
"""The directions in which rows and columns are taken, in successive sweeps. They follow the game's
cycle backwards, because values travel against the flow."""

TILE_SIDE = 4
"""In nodes. Smaller tiles waste fewer updates on settled nodes, but take more bookkeeping."""
MOST_READERS = 64
"""The most tiles that a change in one tile activates, which bounds the memory for their lists. Any
further reader catches up in the next sweep of every node, and so can miss a change in the last."""

# Work is counted in updates of nodes, called visits here. These constants decide where it goes.
FOCUS_TILES = 96
"""About how many tiles a focused sweep visits. Fewer keep more strictly to the order of priority,
but every sweep has to scan all the tiles."""
FOCUS_RATIO = 4
"""The work given to focused sweeps, over that of the general sweep before them. More clears a slow
spot sooner, but leaves the rest of the lattice waiting for longer."""
SWEEPS_BEFORE_FOCUS = 2 * len(ORDERS)
"""At first values change nearly everywhere, so each order is used twice before any focusing."""
POLICY_UPDATES = 16
"""Updates under a fixed choice. This many cost about as much as one visit to a node."""
POLICY_CAPACITY = 4 * FOCUS_TILES * TILE_SIDE**2
"""The most choices kept for those: both doses in twice FOCUS_TILES, as priorities can be tied."""
TILES_SCANNED_PER_VISIT = 32
"""Scanning this many tiles counts as one visit, so that nearly empty sweeps use up work too."""

MAX_SWEEPS = 20_000
"""A guard against an endless loop: a stage may take the work of this many sweeps of every node."""
SPARE_CORRECTED_SWEEPS = 200
"""The stage with the curvature correction may take the work of the first, and this many sweeps of
every node. A higher limit would give up less often, but waste more when it does."""
ROUGH = 1e-3
"""The tolerance of the first stage, which has only to give the curvature."""

RELATIVE_ABOVE = 10
"""The tolerance is absolute for values up to this, the order of real costs, and relative above."""
HUGE = 1e300
"""Stands for an infinite value when the tolerance is scaled, so that the tolerance stays finite."""

INACTIVE = np.inf
"""The priority of a tile that needs no visit."""
LAST_PRIORITY = np.finfo(float).max
"""No active tile has a higher number, even if a value that it reads has become infinite."""

NO_READER = -1
NODE, DOSE, CHOICE = range(3)
"""The columns of `_Agenda.choices`."""


class Effort(NamedTuple):
    """The work that an iteration took."""

    sweeps: int
    """Focused sweeps are not counted here."""
    visits: int
    """All of the work, in visits to nodes. A visit updates a node for both doses."""


class Tiles(NamedTuple):
    """Which tiles depend on which. They are numbered row after row, as nodes are."""

    inside: np.ndarray
    """[row, column]: whether a node has an equation."""
    readers: np.ndarray
    """For each tile, those with a stop in a cell that touches it, padded with NO_READER."""

    @staticmethod
    def of(arcs: Arcs, inside: np.ndarray) -> "Tiles":
        rows, columns = np.indices(inside.shape) // TILE_SIDE
        tile_of = (rows * (columns.max() + 1) + columns).ravel()
        count = tile_of[-1] + 1
        tiles = Tiles(inside, readers=np.full((count, MOST_READERS), NO_READER, np.int32))
        nodes = np.flatnonzero(inside)
        nodes_by_tile = nodes[np.argsort(tile_of[nodes], kind="stable")]
        _list_readers(arcs, tiles, tile_of, nodes_by_tile, np.zeros(count, np.int32))
        return tiles


class _Agenda(NamedTuple):
    """What remains to be done, which the sweeps keep up to date."""

    priorities: np.ndarray
    """One for each tile."""
    choices: np.ndarray
    """[..., (NODE, DOSE, CHOICE)] for the values that changed in this sweep, as many as fit."""
    tolerance: float


def converge(
    arcs: Arcs,
    inside: np.ndarray,
    field: Field,
    tolerance: float,
    report: Report,
    rows: int | None = None,
) -> Effort:
    """Solve in place for the nodes `inside`, from a field that has no curvature correction.

    There are two stages, in the manner of a deferred correction. The bilinear equations are solved
    roughly. The curvature of that solution is then held fixed, and the corrected equations are
    solved to the tolerance. If `rows` is given, only that many of the first rows are corrected.
    """
    tiles = Tiles.of(arcs, inside)
    first = settle(arcs, tiles, field, max(tolerance, ROUGH), MAX_SWEEPS, report)

    corrected_rows = field.values.reshape(2, *inside.shape)[:, :rows]
    bend = curvature_coefficients(corrected_rows).reshape(2, -1, 2)
    uncorrected_cells = inside.size - bend.shape[1]
    bend = np.pad(bend, ((0, 0), (0, uncorrected_cells), (0, 0)))
    corrected = field._replace(values=field.values.copy(), bend=bend)
    limit = SPARE_CORRECTED_SWEEPS + first.visits // inside.size
    try:
        second = settle(arcs, tiles, corrected, tolerance, limit, report)
        field.values[:] = corrected.values
    except ConvergenceError:
        # Beside a jump that the lattice cannot resolve, the correction may never settle.
        second = settle(arcs, tiles, field, tolerance, MAX_SWEEPS, report)
    return Effort(sweeps=first.sweeps + second.sweeps, visits=first.visits + second.visits)


def settle(
    arcs: Arcs, tiles: Tiles, field: Field, tolerance: float, limit: int, report: Report
) -> Effort:
    """Iterate in place to the tolerance, or raise ConvergenceError after `limit` visits a node."""
    priorities = np.full(len(tiles.readers), INACTIVE)
    agenda = _Agenda(priorities, np.empty((POLICY_CAPACITY, 3), np.int32), tolerance)
    orders = cycle(ORDERS)
    scanning = len(priorities) // TILES_SCANNED_PER_VISIT
    sweeps = visits = 0
    while visits <= limit * tiles.inside.size:
        # Changes below the tolerance activate no tile, so only a full sweep can show convergence.
        is_full_sweep = priorities.min() == INACTIVE
        if is_full_sweep:
            priorities[:] = 0
        spent = _sweep(arcs, tiles, field, agenda, next(orders), LAST_PRIORITY, 0)
        sweeps += 1
        visits += spent + scanning
        active = np.sum(priorities < INACTIVE)
        if is_full_sweep and not active:
            return Effort(sweeps=sweeps, visits=visits)
        report(f"sweep {sweeps}, {active} tiles unsettled")

        if sweeps >= SWEEPS_BEFORE_FOCUS:
            end_of_focus = visits + FOCUS_RATIO * spent
            while visits < end_of_focus and priorities.min() < INACTIVE:
                cutoff = _focus_cutoff(priorities)
                visits += _sweep(arcs, tiles, field, agenda, next(orders), cutoff, POLICY_UPDATES)
                visits += scanning
    raise ConvergenceError(f"the lattice did not converge in {sweeps} sweeps")


def _focus_cutoff(priorities: np.ndarray) -> float:
    """The priority up to which a focused sweep visits tiles."""
    rank = min(FOCUS_TILES, len(priorities) - 1)  # a small lattice has fewer tiles than that
    return min(np.partition(priorities, rank)[rank], LAST_PRIORITY)


@kernel
def _list_readers(
    arcs: Arcs, tiles: Tiles, tile_of: np.ndarray, nodes: np.ndarray, counts: np.ndarray
) -> None:
    """Fill in `tiles.readers`, keeping the length of each list in `counts`.

    The nodes come tile by tile, so a reader that is already in a list is the last one in it.
    """
    width, readers = tiles.inside.shape[1], tiles.readers
    for node in nodes:
        reader = tile_of[node]
        for dose in range(2):
            for cell in arcs.cell[node, dose]:
                if cell < 0:  # ARRIVED or NO_STOP
                    continue
                for corner in (0, 1, width, width + 1):
                    tile = tile_of[cell + corner]
                    if counts[tile] < MOST_READERS and readers[tile, counts[tile] - 1] != reader:
                        readers[tile, counts[tile]] = reader
                        counts[tile] += 1


@kernel
def _sweep(
    arcs: Arcs,
    tiles: Tiles,
    field: Field,
    agenda: _Agenda,
    order: tuple[int, int],
    cutoff: float,
    policy_updates: int,
) -> int:
    """Visit the tiles with a priority up to `cutoff`, and return the work in visits to nodes.

    The values that changed are then updated `policy_updates` more times under the same choices.
    """
    rows, columns = _tiles_along(len(tiles.inside)), _tiles_along(field.width)
    row_direction, column_direction = order
    visits = recorded = 0
    for m in range(rows):
        checkpoint()
        for n in range(columns):
            tile = _nth(m, rows, row_direction) * columns + _nth(n, columns, column_direction)
            if agenda.priorities[tile] <= cutoff:
                recorded = _visit(arcs, tiles, field, agenda, order, tile, recorded)
                visits += TILE_SIDE**2
    choices = agenda.choices
    for _ in range(policy_updates):
        for k in range(recorded):
            node, dose = choices[k, NODE], choices[k, DOSE]
            value = value_of_choice(arcs, field, node, dose, choices[k, CHOICE])
            if value < np.inf:  # or else the choice has turned out to lead nowhere
                field.values[dose, node] = bounded(field, value)
    return visits + policy_updates * recorded // POLICY_UPDATES


@inline
def _visit(
    arcs: Arcs,
    tiles: Tiles,
    field: Field,
    agenda: _Agenda,
    order: tuple[int, int],
    tile: int,
    recorded: int,
) -> int:
    """Update the nodes of a tile, and activate its readers if a value changed.

    The choices behind the changes are added to the `recorded` ones in the agenda, and the new
    number of those is returned.
    """
    row, column = divmod(tile, _tiles_along(field.width))
    row_direction, column_direction = order
    agenda.priorities[tile] = INACTIVE
    priority = INACTIVE  # what the tile's readers will be given
    for k in range(TILE_SIDE**2):
        j = row * TILE_SIDE + _nth(k // TILE_SIDE, TILE_SIDE, row_direction)
        i = column * TILE_SIDE + _nth(k % TILE_SIDE, TILE_SIDE, column_direction)
        if j >= len(tiles.inside) or i >= field.width or not tiles.inside[j, i]:
            continue
        node = j * field.width + i
        for dose in range(2):
            value, choice = best(arcs, field, node, dose)
            value = bounded(field, value)
            if _differs(value, field.values[dose, node], agenda.tolerance):
                priority = min(priority, abs(value), LAST_PRIORITY)
                if choice != READS_NOTHING and recorded < len(agenda.choices):
                    agenda.choices[recorded, NODE] = node
                    agenda.choices[recorded, DOSE] = dose
                    agenda.choices[recorded, CHOICE] = choice
                    recorded += 1
            field.values[dose, node] = value
    if priority != INACTIVE:
        for reader in tiles.readers[tile]:
            if reader == NO_READER:
                break
            agenda.priorities[reader] = min(agenda.priorities[reader], priority)
    return recorded


@inline
def _differs(new: float, old: float, tolerance: float) -> bool:
    """Whether a value has changed by more than the tolerance. One that stays infinite has not."""
    return abs(new - old) > tolerance * max(1.0, min(abs(new), HUGE) / RELATIVE_ABOVE)


@inline
def _tiles_along(nodes: int) -> int:
    """The number of tiles that cover a line of nodes."""
    return (nodes + TILE_SIDE - 1) // TILE_SIDE


@inline
def _nth(k: int, size: int, direction: int) -> int:
    """The index that comes k-th when `size` of them are taken forwards (1) or backwards (-1)."""
    return k if direction > 0 else size - 1 - k
