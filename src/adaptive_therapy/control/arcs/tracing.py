"""Following the exact trajectory from each node, under each dose, and noting its stops."""

from typing import Protocol

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.arcs.equation import NO_STOP, STOPS, Arcs
from adaptive_therapy.control.motion import Point
from adaptive_therapy.support.runtime.interrupts import Threads
from adaptive_therapy.support.runtime.jit import kernel, method
from adaptive_therapy.support.runtime.progress import Report

Stop = tuple[Point, int, float, float, float]
"""Where the arc has got to; a cell, ARRIVED, or NO_STOP to pass over; cost; up; across."""


class Tracer(Protocol):
    """A named tuple that joins a flow to a lattice, with methods that numba can compile."""

    @property
    def longest(self) -> int:
        """The most stops of one arc, with those that are passed over."""

    def start(self, node: int, dose: int) -> Point: ...

    def stop(self, at: Point, dose: int, last: bool) -> Stop:
        """The next stop after `at`. A mode that ends a run ends the arc."""


start, stop = method("start"), method("stop")


def blank(nodes: int) -> Arcs:
    return Arcs(np.empty((nodes, 2, STOPS), np.int32), np.empty((nodes, 2, STOPS, 3), np.float32))


def trace(tracer: Tracer, nodes: np.ndarray, arcs: Arcs, threads: int, report: Report) -> None:
    """Fill in the arcs of some nodes."""
    batches = np.array_split(nodes, len(nodes) // 2048 + 1)
    with Threads(threads) as pool:
        for done, _ in enumerate(pool.map(lambda part: _trace(tracer, part, arcs), batches), 1):
            report(f"tracing arcs, {done / len(batches):.0%}")


@kernel
def _trace(tracer: Tracer, nodes: np.ndarray, arcs: Arcs) -> None:
    for node in nodes:
        for dose in range(2):
            cells, stops = arcs.cell[node, dose], arcs.stop[node, dose]
            at, k = start(tracer, node, dose), 0
            for left in range(tracer.longest, 0, -1):
                at, cells[k], stops[k, 0], stops[k, 1], stops[k, 2] = stop(
                    tracer, at, dose, left == 1
                )
                k += cells[k] != NO_STOP
                if k == STOPS or at.mode >= motion.RECOVERED:
                    break
            for rest in range(k, STOPS):
                cells[rest] = NO_STOP
