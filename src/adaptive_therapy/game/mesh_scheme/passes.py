"""Passes over the tiles in four orders, on any number of threads, with one and the same result.

A *pass* is to tiles what a sweep is to nodes: it goes through them all in one order, and visits
those that are active. Tiles are gathered into square *blocks*, and threads take blocks in a
wavefront. A block starts only when the blocks that touch it and precede it in the pass have
finished, so it reads the same values however the threads interleave.
"""

import threading
from concurrent.futures import Executor
from dataclasses import dataclass
from graphlib import TopologicalSorter
from queue import PriorityQueue

import numpy as np

from adaptive_therapy.game.mesh_scheme.relaxation import Workspace
from adaptive_therapy.game.mesh_scheme.tiles import HEIGHT, WIDTH, Scratch, Tiles, pass_over

BLOCK_SIDE = 512
"""In nodes. A block's values then take 2 MB, so that they fit the processor's cache."""

BLOCKS_PER_CALL = 32
"""On one thread. Ctrl-C is noticed only between calls of the kernel, but each call takes time."""

ORDERS = ((1, -1), (1, 1), (-1, 1), (-1, -1))
"""The directions in which rows and columns are taken, in successive passes. They follow the game's
cycle backwards, because values travel against the flow."""

_EARLIER_NEIGHBOURS = ((0, -1), (-1, -1), (-1, 0), (-1, 1))
"""The offsets in (row, column), counted in a pass's order, of the blocks that one must wait for."""

_FINISHED = -1
"""Tells a thread to stop, in place of a block's number. It sorts ahead of all of those."""


@dataclass(frozen=True)
class Pass:
    """The blocks in one order, each with the earlier ones that it must wait for."""

    blocks: np.ndarray
    """[block, (rows, columns), (start, stop, step)]: the ranges of its tiles."""
    predecessors: list[list[int]]

    @classmethod
    def of(cls, tiles: Tiles, order: tuple[int, int]) -> "Pass":
        row_direction, column_direction = order
        height, width = tiles.groups.shape
        rows = _ranges(height, BLOCK_SIDE // HEIGHT, row_direction)
        columns = _ranges(width, BLOCK_SIDE // WIDTH, column_direction)
        # A block overlaps the triangle exactly if its lower left tile does.
        places = [
            (r, c)
            for r in range(len(rows))
            for c in range(len(columns))
            if tiles.groups[min(rows[r]), min(columns[c])]
        ]
        places.sort(key=_wavefront)
        numbers = {place: number for number, place in enumerate(places)}
        blocks, predecessors = [], []
        for r, c in places:
            blocks.append([(span.start, span.stop, span.step) for span in (rows[r], columns[c])])
            earlier = [(r + dr, c + dc) for dr, dc in _EARLIER_NEIGHBOURS]
            predecessors.append([numbers[place] for place in earlier if place in numbers])
        return cls(np.array(blocks), predecessors)

    def run(self, workspace: Workspace, tiles: Tiles) -> None:
        """Make the pass on the calling thread."""
        scratch = Scratch.new()
        for start in range(0, len(self.blocks), BLOCKS_PER_CALL):
            pass_over(workspace, tiles, self.blocks[start : start + BLOCKS_PER_CALL], scratch)

    def run_in_parallel(
        self, workspace: Workspace, tiles: Tiles, pool: Executor, threads: int
    ) -> None:
        """Make the pass on several threads, each taking the first block that is free to start."""
        graph = TopologicalSorter(dict(enumerate(self.predecessors)))
        graph.prepare()
        ready: PriorityQueue[int] = PriorityQueue()
        lock = threading.Lock()

        def queue_ready_blocks() -> None:
            if graph.is_active():
                for block in graph.get_ready():
                    ready.put(block)
            else:
                ready.put(_FINISHED)

        def work(_: int) -> None:
            scratch = Scratch.new()
            try:
                for block in iter(ready.get, _FINISHED):
                    pass_over(workspace, tiles, self.blocks[block : block + 1], scratch)
                    with lock:
                        graph.done(block)
                        queue_ready_blocks()
            finally:
                ready.put(_FINISHED)  # stop the next thread too, even after a failure

        queue_ready_blocks()
        try:
            list(pool.map(work, range(threads)))
        finally:
            ready.put(_FINISHED)  # after Ctrl-C the threads are still running


def _wavefront(place: tuple[int, int]) -> int:
    """The front to which a block belongs. Blocks of one front do not touch, so can run together."""
    row, column = place
    return 2 * row + column


def _ranges(count: int, size: int, direction: int) -> list[range]:
    """Split `count` tiles, less the border, into ranges of `size`, all taken in one direction."""
    inner = range(1, count - 1)
    ascending = [inner[start : start + size] for start in range(0, len(inner), size)]
    return [span[::direction] for span in ascending[::direction]]
