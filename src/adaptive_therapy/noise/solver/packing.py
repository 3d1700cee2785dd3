"""Collect solved levels in a `ValueTable`, with the switching function at each node.

MTD changes the left side of the HJB equation by -d_max (v_y + v_b), so the drug is on where that is
positive. The table holds the normalised switching function

    -(v_y + v_b) / (|v_y| + |v_b|),

which lies between -1 and 1. It varies slowly across a front, where both derivatives are steep, so
interpolating it locates a switch between nodes.
"""

import numpy as np

from adaptive_therapy.noise.solver.generator import PAD, Generator
from adaptive_therapy.noise.solver.lattice import Lattice
from adaptive_therapy.noise.solver.relaxation import Level
from adaptive_therapy.noise.solver.value_table import CHANCE_SCALE, SWITCHING_SCALE, ValueTable
from adaptive_therapy.support.runtime.jit import kernel, uint64

HEADROOM = 1.1
"""The array of nodes grows to this multiple of what is needed. More would mean fewer resizings, but
this array is most of a solve's memory."""


class TableBuilder:
    """A value table that grows by a level at a time. It starts with the level at b = 0."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._budgets = [0.0]
        # At b = 0 no node is stored: v is 1 in row 0, which is the recovery barrier, and 0 above.
        self._first_rows = [np.ones(lattice.columns + 1, np.int64)]
        self._ends = [np.zeros(lattice.columns + 1, np.int64)]
        self._nodes = np.empty((0, 2), np.uint16)
        self._count = 0

    @property
    def nbytes(self) -> int:
        return self._nodes.nbytes

    def append(self, budget: float, generator: Generator, level: Level) -> None:
        needed = self._count + level.v.size
        if len(self._nodes) < needed:
            self._nodes.resize((int(HEADROOM * needed), 2), refcheck=False)  # without a copy
        first_rows, ends = np.empty((2, self._lattice.columns + 1), np.int64)
        self._count = _pack(generator, level, first_rows, ends, self._nodes.ravel(), self._count)
        self._budgets.append(budget)
        self._first_rows.append(first_rows)
        self._ends.append(ends)

    def finish(self) -> ValueTable:
        self._nodes.resize((self._count, 2), refcheck=False)
        return ValueTable(
            lattice=self._lattice,
            budgets=np.array(self._budgets),
            first_rows=np.concatenate(self._first_rows),
            offsets=np.append(0, np.concatenate(self._ends)),
            nodes=self._nodes,
        )


@kernel
def _pack(
    g: Generator,
    level: Level,
    first_rows: np.ndarray,
    ends: np.ndarray,
    nodes: np.ndarray,
    count: int,
) -> int:
    """Append a level to the `count` nodes in the flattened array `nodes`. Returns the new count.

    Rows whose chance would round to 0 or 1 are left out at the ends of each column. The column's
    first stored row goes into `first_rows`, and the count after it into `ends`.
    """
    one, two = uint64(1), uint64(2)
    for i in range(PAD, len(level.v) - PAD):
        v, history = level.v[i], level.history[i]
        low, high = level.low[i], level.high[i]
        while low < high and v[low] > 1 - 0.5 / CHANCE_SCALE:
            low += 1
        while low < high and v[high - 1] < 0.5 / CHANCE_SCALE:
            high -= 1
        pairs = nodes[2 * count :]
        for n in range(uint64(high - low)):
            j = n + uint64(low)
            v_j = (2 / 3) * (v[j + one] - v[j - one]) - (1 / 12) * (v[j + two] - v[j - two])
            v_y = v_j * g.j_y[j]
            dv_db = level.leading_weight * v[j] + history[j]  # along the moving row
            v_b = dv_db - level.travel_slope * g.travel[j] * v_y
            switching = -(v_y + v_b) / (abs(v_y) + abs(v_b) + 1e-12)
            pairs[two * n] = np.int32(CHANCE_SCALE * v[j] + 0.5)
            pairs[two * n + one] = np.int32(SWITCHING_SCALE * (1 + switching) + 0.5)
        count += high - low
        first_rows[i - PAD] = low - PAD
        ends[i - PAD] = count
    return count
