"""Following the exact trajectory from each node, under each dose, and recording its stops.

Arcs do not depend on the values, so they are integrated before the iteration and stored. A model
supplies the dynamics through a `Tracer`. `equation` says what stops are, and how they are used.
"""

from typing import Protocol

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.arcs.equation import ACROSS, COST, NO_STOP, STOPS, UP, Arcs
from adaptive_therapy.control.motion import Point
from adaptive_therapy.support.runtime.interrupts import Threads
from adaptive_therapy.support.runtime.jit import kernel, method
from adaptive_therapy.support.runtime.progress import Report

NODES_PER_BATCH = 2048
"""Smaller batches divide more evenly between threads, but each takes a call from Python."""

Stop = tuple[Point, int, float, float, float]
"""A tracer's next stop, as (point, cell, cost, up, across).

The arc goes on from the point. The cell is a flat index, or ARRIVED, or NO_STOP for a stop that is
to be skipped. The cost is counted from the node, and the fractions place the stop in its cell.
"""


class Tracer(Protocol):
    """A named tuple that joins a flow to a lattice, with methods that numba can compile."""

    @property
    def longest(self) -> int:
        """The most stops that are tried on one arc, counting those that are skipped."""

    def start(self, node: int, dose: int) -> Point:
        """The point at which the arc from a node begins."""

    def stop(self, at: Point, dose: int, last: bool) -> Stop:
        """Follow the arc from `at` to its next stop. `last` says that no more will be tried.

        The arc ends early if the point that is returned has a mode that ends a run.
        """


# Kernels cannot call the methods of a named tuple directly.
start, stop = method("start"), method("stop")


def empty_arcs(nodes: int) -> Arcs:
    """Uninitialised room for the arcs of this many nodes."""
    return Arcs(
        cell=np.empty((nodes, 2, STOPS), np.int32),
        stop=np.empty((nodes, 2, STOPS, 3), np.float32),
    )


def trace(tracer: Tracer, nodes: np.ndarray, arcs: Arcs, threads: int, report: Report) -> None:
    """Fill in the arcs of the nodes with these flat indices."""
    batches = np.array_split(nodes, len(nodes) // NODES_PER_BATCH + 1)
    with Threads(threads) as pool:
        traced = pool.map(lambda batch: _trace(tracer, batch, arcs), batches)
        for done, _ in enumerate(traced, start=1):
            report(f"tracing arcs, {done / len(batches):.0%}")


@kernel
def _trace(tracer: Tracer, nodes: np.ndarray, arcs: Arcs) -> None:
    for node in nodes:
        for dose in range(2):
            cells, stops = arcs.cell[node, dose], arcs.stop[node, dose]
            at = start(tracer, node, dose)
            kept = 0
            for tries_left in range(tracer.longest, 0, -1):
                at, cell, cost, up, across = stop(tracer, at, dose, tries_left == 1)
                if cell != NO_STOP:
                    cells[kept] = cell
                    stops[kept, COST] = cost
                    stops[kept, UP] = up
                    stops[kept, ACROSS] = across
                    kept += 1
                if kept == STOPS or at.mode >= motion.RECOVERED:
                    break
            for unused in range(kept, STOPS):
                cells[unused] = NO_STOP
