"""Which parts of the mesh to update, and in what order.

The mesh is cut into tiles. Each keeps count of how far its neighbours' values have fallen since
its last visit, and is visited again only when that matters. A visit takes turns between the
tile's strokes (one for each dose and vertical direction) until none changes anything. Values
only ever fall, so the limit is that of plain sweeping, whatever the order.

Values travel against the flow, so a pass up the mesh makes only the strokes that move a tumour
down, and the reverse. The counts are kept apart for those two *ways*: 0 is down, and 1 is up.
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.game.mesh_scheme.relaxation import ORDINARY, Sheet, stroke
from adaptive_therapy.game.mesh_scheme.stencil import PIECES, Stencil
from adaptive_therapy.support.runtime.jit import inline, kernel, uint64

WIDTH, HEIGHT = 128, 8
"""Rows are long for the vector units, and few so that a tile stays in the first-level cache."""

ROUNDS = 3
"""Turns per visit. Settling a tile further against neighbours that are still stale is wasted."""

SLIDING_ROUNDS = 1000
"""Beside the failure barrier the two doses hand a node back and forth, which settles slowly.
Finishing that on the spot saves sending hundreds of small corrections through the mesh."""

STROKES = 4
ALL_STROKES, DOWN_STROKES, MIXED = 0b1111, 0b0101, 0b10000
BELOW, ABOVE, LEFT, RIGHT = range(4)

Box = tuple[int, int, int, int]


class Tiles(NamedTuple):
    """The state of every tile, indexed [row, column], with a border of empty ones."""

    strokes: np.ndarray
    """Bit 2 * dose + (rise > 0) for each stroke, and MIXED if pieces meet inside the tile."""
    reads: np.ndarray
    """[..., way, 1 + rows up, 1 + columns right]: whether the tile depends on that neighbour."""
    lead: np.ndarray
    """[..., way]: the stroke that first changed something at the last visit, to be tried first."""
    pending: np.ndarray
    """[..., way]"""
    held: np.ndarray
    """Tiles that have to wait, whatever is pending."""
    work: np.ndarray
    """The number of strokes made so far."""
    threshold: float
    short: int
    """Rows that the lowest tiles lack. The highest are whole, so that sliding stays inside them."""


def lay_out(sheet: Sheet, threshold: float) -> Tiles:
    """Tiles for a fresh sheet, in which only the row beside the recovery barrier has work."""
    rows, columns = sheet.last - sheet.first, sheet.resolution - sheet.first
    shape = (rows // HEIGHT + 3, columns // WIDTH + 3)
    strokes, reads = np.zeros(shape, np.uint8), np.zeros((*shape, 2, 3, 3), np.bool_)
    short = -(rows + 1) % HEIGHT
    _survey(sheet.stencil, short, strokes, reads)
    pending = np.zeros((*shape, 2))
    pending[1, 1:-1, 0] = np.inf
    lead, work = np.zeros((*shape, 2), np.int64), np.zeros(shape, np.int64)
    return Tiles(strokes, reads, lead, pending, np.zeros(shape, np.bool_), work, threshold, short)


def new_scratch() -> np.ndarray:
    """One thread's workspace: two rows of weights, a tile's sides twice, and their falls."""
    return np.zeros((11, max(WIDTH, HEIGHT)))


@kernel
def _survey(stencil: Stencil, short: int, strokes: np.ndarray, reads: np.ndarray) -> None:
    cuts, steps, _ = stencil
    for dose in range(2):
        for row in range(cuts.shape[1]):
            r = (row + short) // HEIGHT
            for piece in range(PIECES):
                lo, hi, step = cuts[dose, row, piece], cuts[dose, row, piece + 1], steps[dose, row]
                for c in range(lo // WIDTH, (hi - 1) // WIDTH + 1 if lo < hi else 0):
                    way = int(step[piece, 0, 1] > 0)
                    own = 1 << (2 * dose + way)
                    strokes[r + 1, c + 1] |= own | (MIXED if lo > c * WIDTH else 0)
                    for n in range(2):
                        up = (row + short + step[piece, n, 1]) // HEIGHT - r
                        for i in (max(lo, c * WIDTH), min(hi, (c + 1) * WIDTH) - 1):
                            across = (i + step[piece, n, 0]) // WIDTH - c
                            reads[r + 1, c + 1, way, 1 + up, 1 + across] = True


@inline
def copy_sides(sheet: Sheet, box: Box, sides: np.ndarray) -> None:
    """The values along a tile's four sides, where they are inside the triangle."""
    left, right, bottom, top = box
    u, starts = sheet.values, sheet.starts
    for side, j in ((BELOW, bottom), (ABOVE, top - 1)):
        at, out = uint64(starts[j] + left), sides[side]
        for k in range(uint64(max(0, min(right, sheet.resolution - j + 1) - left))):
            out[k] = u[at + k]
    for side, i in ((LEFT, left), (RIGHT, right - 1)):
        for k in range(min(top, sheet.resolution - i + 1) - bottom):
            sides[side, k] = u[uint64(starts[bottom + k] + i)]


@inline
def largest_fall(before: np.ndarray, after: np.ndarray, length: int) -> float:
    """Numbers that are not negative order like their bits, whose maximum can be vectorised."""
    largest = np.int64(0)
    for k in range(uint64(length)):
        fall = (before[k] - after[k]) / max(1.0, after[k] * (1 / ORDINARY))
        largest = max(largest, np.float64(fall).view(np.int64))
    return np.int64(largest).view(np.float64)


@inline
def tell_neighbours(tiles: Tiles, r: int, c: int, falls: np.ndarray) -> None:
    for up in range(-1, 2):
        for across in range(-1, 2):
            vertical = falls[ABOVE if up > 0 else BELOW] if up else np.inf
            horizontal = falls[RIGHT if across > 0 else LEFT] if across else np.inf
            for way in range(2):
                if (up or across) and tiles.reads[r + up, c + across, way, 1 - up, 1 - across]:
                    tiles.pending[r + up, c + across, way] += min(vertical, horizontal)


@inline
def visit(sheet: Sheet, tiles: Tiles, r: int, c: int, way: int, scratch: np.ndarray) -> None:
    top = sheet.first + r * HEIGHT - tiles.short
    box = ((c - 1) * WIDTH, c * WIDTH, max(top - HEIGHT, sheet.first), top)
    before, after, falls = scratch[2:6], scratch[6:10], scratch[10]
    if box[1] + box[3] > sheet.resolution or r == 1:  # some sides are short
        scratch[2:10] = 0.0
    copy_sides(sheet, box, before)
    sliding, every = top > sheet.last, tiles.strokes[r, c] & ALL_STROKES
    own = todo = every if sliding else every & (DOWN_STROKES << way)
    lead, changed = tiles.lead[r, c, way], False
    rounds = SLIDING_ROUNDS if sliding else ROUNDS
    for turn in range(rounds * STROKES):
        s = (lead + turn) % STROKES
        if todo >> s & 1:
            todo &= ~(1 << s)
            tiles.work[r, c] += 1
            fallen, nodes = stroke(sheet, s >> 1, 2 * (s & 1) - 1, box, scratch)
            if fallen:
                if fallen < nodes:  # the doses share the tile, and may hand nodes back and forth
                    own = every
                # A stroke settles its own nodes, unless one piece feeds another in a row.
                todo = own if tiles.strokes[r, c] & MIXED else own & ~(1 << s)
                if not changed:
                    tiles.lead[r, c, way], changed = s, True
    tiles.pending[r, c, way] = np.inf if todo & (DOWN_STROKES << way) else 0.0
    if own == every:
        tiles.pending[r, c, 1 - way] = 0.0
    if changed:
        if (todo | every & ~own) & (DOWN_STROKES << 1 - way):
            tiles.pending[r, c, 1 - way] = np.inf
        copy_sides(sheet, box, after)
        for side in range(4):
            falls[side] = largest_fall(before[side], after[side], WIDTH if side < LEFT else HEIGHT)
        tell_neighbours(tiles, r, c, falls)


@kernel
def pass_over(sheet: Sheet, tiles: Tiles, blocks: np.ndarray, scratch: np.ndarray) -> None:
    """Visit the tiles that have work. A block is a range of rows and a range of columns."""
    for b in range(len(blocks)):
        way = int(blocks[b, 2] < 0)
        for r in range(blocks[b, 0], blocks[b, 1], blocks[b, 2]):
            for c in range(blocks[b, 3], blocks[b, 4], blocks[b, 5]):
                if tiles.pending[r, c, way] > tiles.threshold and not tiles.held[r, c]:
                    visit(sheet, tiles, r, c, way, scratch)
