"""Passes over the tiles in four orders, on any number of threads, with one and the same result.

Tiles are grouped into blocks that fit the processor's cache. A block starts only when the
blocks that touch it and precede it in the pass have finished, so it reads the same values
however the threads interleave.
"""

import threading
from concurrent.futures import Executor
from dataclasses import dataclass
from graphlib import TopologicalSorter
from queue import PriorityQueue

import numpy as np

from adaptive_therapy.game.mesh_scheme import tiles as tiling
from adaptive_therapy.game.mesh_scheme.relaxation import Sheet

BLOCK = 512
"""The side of a block, in nodes."""

STOP = -1

ORDERS = ((1, -1), (1, 1), (-1, 1), (-1, -1))
"""Directions of (rows, columns). They follow the cycle backwards, as values travel."""


@dataclass(frozen=True)
class Pass:
    """The blocks in one order, each with the earlier ones that it must wait for."""

    blocks: np.ndarray
    waits: list[list[int]]

    @classmethod
    def of(cls, tiles: tiling.Tiles, order: tuple[int, int]) -> "Pass":
        height, width = tiles.strokes.shape
        rows = _spans(height, BLOCK // tiling.HEIGHT, order[0])
        columns = _spans(width, BLOCK // tiling.WIDTH, order[1])
        occupied = [
            (a, b)
            for a, r in enumerate(rows)
            for b, c in enumerate(columns)
            if tiles.strokes[min(r), min(c)]
        ]
        # Blocks with the same 2a + b do not touch, so neighbours in this list can run together.
        occupied.sort(key=lambda block: 2 * block[0] + block[1])
        number = {block: k for k, block in enumerate(occupied)}
        earlier = ((0, -1), (-1, -1), (-1, 0), (-1, 1))
        return cls(
            np.array([(*_bounds(rows[a]), *_bounds(columns[b])) for a, b in occupied]),
            [
                [number[a + i, b + j] for i, j in earlier if (a + i, b + j) in number]
                for a, b in occupied
            ],
        )

    def run(self, sheet: Sheet, tiles: tiling.Tiles) -> None:
        scratch = tiling.new_scratch()
        for k in range(0, len(self.blocks), 32):  # Ctrl-C is noticed between calls
            tiling.pass_over(sheet, tiles, self.blocks[k : k + 32], scratch)

    def run_together(self, sheet: Sheet, tiles: tiling.Tiles, pool: Executor, threads: int) -> None:
        """Each thread takes the first block whose predecessors have finished."""
        order = TopologicalSorter(dict(enumerate(self.waits)))
        order.prepare()
        ready: PriorityQueue[int] = PriorityQueue()
        lock = threading.Lock()

        def release() -> None:
            for k in order.get_ready() if order.is_active() else [STOP]:
                ready.put(k)

        def work(_: int) -> None:
            scratch = tiling.new_scratch()
            try:
                while (k := ready.get()) != STOP:
                    tiling.pass_over(sheet, tiles, self.blocks[k : k + 1], scratch)
                    with lock:
                        order.done(k)
                        release()
            finally:
                ready.put(STOP)  # pass it on, even after a failure

        release()
        try:
            list(pool.map(work, range(threads)))
        finally:
            ready.put(STOP)  # after Ctrl-C


def _spans(count: int, size: int, direction: int) -> list[range]:
    inner = range(1, count - 1)
    return [inner[k : k + size][::direction] for k in range(0, len(inner), size)][::direction]


def _bounds(span: range) -> tuple[int, int, int]:
    return span.start, span.stop, span.step
