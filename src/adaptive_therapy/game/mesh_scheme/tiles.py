"""Block Gauss-Seidel iteration that visits only the parts of the mesh whose inputs have changed.

The mesh is divided into *tiles*, which are rectangular blocks of nodes. Each tile adds up how far
the values that it reads have fallen since its last visit. It is *active*, and due for another
visit, once that sum passes a threshold. Values only ever fall, so the limit is that of plain
sweeping, whatever the order of the visits.

A *group* is the nodes of a tile that one dose moves in one direction, up or down, so a tile has
at most four. A visit relaxes groups in turn until none changes, for at most ROUNDS rounds. Values
travel against the flow, so a pass up the mesh begins with only the groups that move down, and the
reverse. For that reason a tile keeps a separate sum for each direction.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.game.mesh_scheme.relaxation import (
    DOWN,
    UP,
    Box,
    Workspace,
    relax_box,
    size_of,
)
from adaptive_therapy.game.mesh_scheme.stencil import DI, DJ, PIECES, Stencil
from adaptive_therapy.support.runtime.jit import inline, kernel, uint64

WIDTH, HEIGHT = 128, 8
"""Rows are long for the vector units, and few so that a tile stays in the first-level cache."""

ROUNDS = 3
"""The most times that a visit relaxes each group. Settling a tile further, against neighbours that
are still out of date, is wasted work."""

SLIDING_ROUNDS = 1000
"""The limit on rounds in the top row of tiles. Along the failure barrier the control chatters, so
nodes under opposite doses read each other and settle slowly. Finishing that on the spot saves
sending hundreds of small corrections through the mesh."""

GROUPS = 4
"""A group's number is 2 * dose + direction. A set of groups is a mask with those bits set."""
ALL_GROUPS = 0b1111
DOWNWARD_GROUPS = 0b0101
PIECES_MEET = 0b10000
"""A further bit, for a tile in which the formula of `stencil.py` changes partway along a row."""

SIDES = 4
BELOW, ABOVE, LEFT, RIGHT = range(SIDES)

START, STOP, STEP = range(3)
"""The parts of a range that is stored in an array."""


class Tiles(NamedTuple):
    """The state of every tile. Arrays are indexed [row, column], with a border of empty tiles."""

    groups: np.ndarray
    """The mask of the groups that the tile has, and PIECES_MEET."""
    reads: np.ndarray
    """[..., direction, 1 + rows up, 1 + columns right]: whether the tile reads that neighbour."""
    first_group: np.ndarray
    """[..., direction]: the first group to change at the last visit, and so the first to try."""
    pending: np.ndarray
    """[..., direction]: how far the tile's inputs have fallen. Infinity forces a visit."""
    frozen: np.ndarray
    """Whether the tile must not be visited for the present, even if it is active."""
    relaxations: np.ndarray
    """How many times one of its groups has been relaxed, as a measure of the work done."""
    threshold: float
    """A tile is active when more than this is pending."""
    missing_rows: int
    """The rows that the lowest tiles lack. The highest tiles are the ones kept whole, so that the
    chattering along the failure barrier stays inside them."""


class Scratch(NamedTuple):
    """One thread's temporary arrays, which kernels may not allocate for themselves."""

    a: np.ndarray
    w: np.ndarray
    """With `a`, the coefficients of the recurrence along one row of a tile."""
    sides_before: np.ndarray
    sides_after: np.ndarray
    """[side, node]: the values round a tile's edge, before and after a visit."""
    falls: np.ndarray
    """[side]: the largest fall between the two."""

    @staticmethod
    def new() -> "Scratch":
        length = max(WIDTH, HEIGHT)
        return Scratch(
            a=np.zeros(length),
            w=np.zeros(length),
            sides_before=np.zeros((SIDES, length)),
            sides_after=np.zeros((SIDES, length)),
            falls=np.zeros(SIDES),
        )


def lay_out(workspace: Workspace, threshold: float) -> Tiles:
    """The tiles at the start of a solve, when only those beside the recovery barrier are active."""
    height = workspace.last - workspace.first + 1
    width = workspace.resolution - workspace.first + 1
    shape = (math.ceil(height / HEIGHT) + 2, math.ceil(width / WIDTH) + 2)
    tiles = Tiles(
        groups=np.zeros(shape, np.uint8),
        reads=np.zeros((*shape, 2, 3, 3), np.bool_),
        first_group=np.zeros((*shape, 2), np.int64),
        pending=np.zeros((*shape, 2)),
        frozen=np.zeros(shape, np.bool_),
        relaxations=np.zeros(shape, np.int64),
        threshold=threshold,
        missing_rows=-height % HEIGHT,
    )
    _survey(workspace.stencil, tiles.missing_rows, tiles.groups, tiles.reads)
    tiles.pending[1, 1:-1, DOWN] = np.inf
    return tiles


@kernel
def _survey(stencil: Stencil, missing_rows: int, groups: np.ndarray, reads: np.ndarray) -> None:
    """Fill in which groups each tile has, and which of its neighbours it reads."""
    breakpoints, steps, _ = stencil
    for dose in range(2):
        for row in range(breakpoints.shape[1]):
            r = (row + missing_rows) // HEIGHT  # r and c count tiles without the border
            for piece in range(PIECES):
                start, end = breakpoints[dose, row, piece], breakpoints[dose, row, piece + 1]
                if start >= end:
                    continue
                step = steps[dose, row, piece]
                direction = UP if step[0, DJ] > 0 else DOWN
                for c in range(start // WIDTH, (end - 1) // WIDTH + 1):
                    groups[r + 1, c + 1] |= 1 << (2 * dose + direction)
                    if start > c * WIDTH:
                        groups[r + 1, c + 1] |= PIECES_MEET
                    # The piece's two outermost nodes in the tile reach every tile that it reads.
                    outermost = (max(start, c * WIDTH), min(end, (c + 1) * WIDTH) - 1)
                    for neighbour in range(2):
                        up = (row + missing_rows + step[neighbour, DJ]) // HEIGHT - r
                        for i in outermost:
                            across = (i + step[neighbour, DI]) // WIDTH - c
                            reads[r + 1, c + 1, direction, 1 + up, 1 + across] = True


@kernel
def pass_over(workspace: Workspace, tiles: Tiles, blocks: np.ndarray, scratch: Scratch) -> None:
    """Visit the active tiles of some blocks. Each is a range of rows and a range of columns."""
    for block in range(len(blocks)):
        rows, columns = blocks[block, 0], blocks[block, 1]
        direction = UP if rows[STEP] < 0 else DOWN
        for r in range(rows[START], rows[STOP], rows[STEP]):
            for c in range(columns[START], columns[STOP], columns[STEP]):
                if tiles.pending[r, c, direction] > tiles.threshold and not tiles.frozen[r, c]:
                    visit(workspace, tiles, r, c, direction, scratch)


@inline
def visit(
    workspace: Workspace, tiles: Tiles, r: int, c: int, direction: int, scratch: Scratch
) -> None:
    """Relax the tile in row r and column c, and tell its neighbours how far its sides fell."""
    top = workspace.first + r * HEIGHT - tiles.missing_rows
    bottom = max(top - HEIGHT, workspace.first)
    box = Box(left=(c - 1) * WIDTH, right=c * WIDTH, bottom=bottom, top=top)
    before, after = scratch.sides_before, scratch.sides_after
    may_be_incomplete = box.right + box.top > workspace.resolution or r == 1
    if may_be_incomplete:
        # An edge of the mesh cuts this tile's sides short. The rest of each buffer would still hold
        # the last tile's values.
        before[:] = 0.0
        after[:] = 0.0
    copy_sides(workspace, box, before)
    if relax_tile(workspace, tiles, r, c, direction, box, scratch):
        copy_sides(workspace, box, after)
        for side in range(SIDES):
            length = WIDTH if side in (BELOW, ABOVE) else HEIGHT
            scratch.falls[side] = largest_fall(before[side], after[side], length)
        tell_neighbours(tiles, r, c, scratch.falls)


@inline
def relax_tile(
    workspace: Workspace, tiles: Tiles, r: int, c: int, direction: int, box: Box, scratch: Scratch
) -> bool:
    """Relax a tile's groups in turn until they settle, and return whether any value fell.

    What was pending is cleared, but the tile stays active in a direction that has work left.
    """
    opposite = 1 - direction
    is_in_top_row = box.top > workspace.last
    rounds = SLIDING_ROUNDS if is_in_top_row else ROUNDS

    # Three sets of groups: those of the tile, those that this visit covers, and those still due.
    present = tiles.groups[r, c] & ALL_GROUPS
    covered = present if is_in_top_row else present & groups_moving(direction)
    due = covered

    first_group = tiles.first_group[r, c, direction]
    changed = False
    for turn in range(rounds * GROUPS):
        group = (first_group + turn) % GROUPS
        bit = 1 << group
        if not due & bit:
            continue
        due &= ~bit
        tiles.relaxations[r, c] += 1
        dose, group_direction = group >> 1, group & 1
        relaxed = relax_box(workspace, dose, group_direction, box, scratch.a, scratch.w)
        if not relaxed.fallen:
            continue
        if relaxed.fallen < relaxed.nodes:
            # The other dose may be better at the rest, and the two parts may read each other.
            covered = present
        # One relaxation settles its own group, unless one piece feeds another within a row.
        due = covered if tiles.groups[r, c] & PIECES_MEET else covered & ~bit
        if not changed:
            tiles.first_group[r, c, direction] = group
            changed = True

    tiles.pending[r, c, direction] = np.inf if due & groups_moving(direction) else 0.0
    out_of_date = due | (present & ~covered)
    if changed and out_of_date & groups_moving(opposite):
        tiles.pending[r, c, opposite] = np.inf
    elif covered == present:
        tiles.pending[r, c, opposite] = 0.0
    return changed


@inline
def groups_moving(direction: int) -> int:
    """The mask of the two groups, one for each dose, that move in this direction."""
    return DOWNWARD_GROUPS << direction


@inline
def copy_sides(workspace: Workspace, box: Box, sides: np.ndarray) -> None:
    """Copy the values along a tile's four sides, as far as they are inside the triangle."""
    left, right, bottom, top = box
    u, starts = workspace.values, workspace.starts
    for side, j in ((BELOW, bottom), (ABOVE, top - 1)):
        at, out = uint64(starts[j] + left), sides[side]
        row_end = workspace.resolution - j + 1
        for k in range(uint64(max(0, min(right, row_end) - left))):
            out[k] = u[at + k]
    for side, i in ((LEFT, left), (RIGHT, right - 1)):
        column_end = workspace.resolution - i + 1
        for k in range(min(top, column_end) - bottom):
            sides[side, k] = u[uint64(starts[bottom + k] + i)]


@inline
def largest_fall(before: np.ndarray, after: np.ndarray, length: int) -> float:
    """The largest fall along one side, each measured against the size of its value.

    The maximum is taken over the bits of the falls, read as integers, because that can be
    vectorised. Floats that are not negative have the same order as their bits.
    """
    largest = np.int64(0)
    for k in range(uint64(length)):
        fall = (before[k] - after[k]) / size_of(after[k])
        largest = max(largest, np.float64(fall).view(np.int64))
    return np.int64(largest).view(np.float64)


@inline
def tell_neighbours(tiles: Tiles, r: int, c: int, falls: np.ndarray) -> None:
    """Add the fall along each side of a tile to what is pending in the neighbours that read it.

    A diagonal neighbour reads only a corner, which has fallen by no more than either side.
    """
    for up in range(-1, 2):
        for across in range(-1, 2):
            if up == 0 and across == 0:
                continue
            vertical = falls[ABOVE if up > 0 else BELOW] if up != 0 else np.inf
            horizontal = falls[RIGHT if across > 0 else LEFT] if across != 0 else np.inf
            for direction in range(2):
                if tiles.reads[r + up, c + across, direction, 1 - up, 1 - across]:
                    tiles.pending[r + up, c + across, direction] += min(vertical, horizontal)
