"""The inner loops of the fast solver: Gauss-Seidel updates along the rows of the mesh.

To *relax* a node under a dose is to lower its value to that dose's candidate, if that is less:

    U <- min(U, a + w U_2),    where a = (1 + r_1 U_1) / (r_1 + r_2) and w = r_2 / (r_1 + r_2).

The rates r_1 and r_2 come from `stencil`. The first neighbour is in another row, so a and w can be
worked out for many nodes at once. If the second neighbour is in the node's own row, what remains
is a first-order recurrence along it.

The loops over k compile to vector instructions, which is why their indices are unsigned and why
they count by adding booleans.
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.game.mesh_scheme.stencil import DI, DJ, PIECES, Stencil
from adaptive_therapy.support.runtime.jit import inline, kernel, uint64

RELATIVE_ABOVE = 10.0
"""A change is measured absolutely in values up to this, which is the order of real costs, and
relatively in larger ones. Values that are mostly penalty need not settle to as many decimals."""

DOWN, UP = range(2)
"""The *direction* of the flow at a node: towards the recovery barrier, or towards failure."""

BYTE = 8
"""The number of nodes whose controls are packed together."""

Quadratic = tuple[float, float, float]
"""The coefficients of 1, i and i^2."""


class Workspace(NamedTuple):
    """The values that are being iterated, and all that a kernel needs to update them."""

    values: np.ndarray
    """A working array. The next four fields are those of its `Mesh`."""
    starts: np.ndarray
    first: int
    last: int
    resolution: int
    stencil: Stencil
    negligible: float
    """A value that falls by no more than this does not count as changed."""


class Box(NamedTuple):
    """The nodes with left <= i < right and bottom <= j < top that are inside the triangle."""

    left: int
    right: int
    bottom: int
    top: int


class Segment(NamedTuple):
    """Consecutive nodes of one row that belong to one piece of the stencil."""

    i: int
    """The i of the first node."""
    length: int
    at: int
    """The index of the first node in the working array. Those of its neighbours follow."""
    at_1: int
    at_2: int
    rate_1: Quadratic
    rate_2: Quadratic


class Relaxed(NamedTuple):
    """How many nodes were relaxed, and how many of their values fell."""

    nodes: int
    fallen: int


@inline
def segment_of(
    workspace: Workspace, dose: int, j: int, piece: int, left: int, right: int
) -> Segment:
    """The part of a piece with left <= i < right. Its length may be zero or less."""
    breakpoints, steps, rates = workspace.stencil
    starts = workspace.starts
    row = j - workspace.first
    i = max(breakpoints[dose, row, piece], left)
    step, rate = steps[dose, row, piece], rates[dose, row, piece]
    return Segment(
        i=i,
        length=min(breakpoints[dose, row, piece + 1], right) - i,
        at=uint64(starts[j] + i),
        at_1=uint64(starts[j + step[0, DJ]] + i + step[0, DI]),
        at_2=uint64(starts[j + step[1, DJ]] + i + step[1, DI]),
        rate_1=(rate[0, 0], rate[0, 1], rate[0, 2]),
        rate_2=(rate[1, 0], rate[1, 1], rate[1, 2]),
    )


@inline
def coefficients(u: np.ndarray, segment: Segment, k: int) -> tuple[float, float]:
    """The pair (a, w) for which the candidate at node k of the segment is a + w U_2."""
    i = float(np.int32(segment.i + np.int32(k)))  # most vector units convert only 32-bit integers
    r_1 = abs(segment.rate_1[0] + i * (segment.rate_1[1] + i * segment.rate_1[2]))
    r_2 = abs(segment.rate_2[0] + i * (segment.rate_2[1] + i * segment.rate_2[2]))
    step_cost = 1.0 / (r_1 + r_2)
    return (1.0 + r_1 * u[segment.at_1 + k]) * step_cost, r_2 * step_cost


@inline
def lesser(new: float, old: float) -> float:
    """The minimum, or `old` if `new` is NaN, as a candidate is where the velocity is zero."""
    return new if new < old else old


@inline
def size_of(value: float) -> float:
    """What a change in this value is measured against."""
    return max(1.0, value * (1 / RELATIVE_ABOVE))


@inline
def falls(new: float, old: float, negligible: float) -> bool:
    return old - new > negligible * size_of(new)


@inline
def relax_independent(u: np.ndarray, segment: Segment, negligible: float) -> int:
    """Relax a segment whose neighbours are both in another row. Return how many values fell."""
    fallen = 0
    for k in range(uint64(segment.length)):
        a, w = coefficients(u, segment, k)
        new, old = a + w * u[segment.at_2 + k], u[segment.at + k]
        fallen += falls(new, old, negligible)
        u[segment.at + k] = lesser(new, old)
    return fallen


@inline
def relax_coupled(
    u: np.ndarray, segment: Segment, negligible: float, a: np.ndarray, w: np.ndarray
) -> int:
    """Relax a segment in which each node reads the one beside it, using `a` and `w` as scratch.

    A vectorised loop finds the coefficients, and counts the values that would fall with their
    neighbours as they stand. That count is returned. If it is zero the serial part is skipped.
    """
    fallen = 0
    for k in range(uint64(segment.length)):
        a_k, w_k = coefficients(u, segment, k)
        a[k], w[k] = a_k, w_k
        fallen += falls(a_k + w_k * u[segment.at_2 + k], u[segment.at + k], negligible)
    if fallen:
        reads_left = segment.at_2 < segment.at
        if reads_left:
            run_recurrence(u, segment, a, w, uint64(0), uint64(1))
        else:  # an unsigned -1 wraps round, so adding it still steps back by one
            run_recurrence(u, segment, a, w, uint64(segment.length - 1), uint64(-1))
    return fallen


@inline
def run_recurrence(
    u: np.ndarray, segment: Segment, a: np.ndarray, w: np.ndarray, k: int, step: int
) -> None:
    """Apply u_k = min(u_k, a_k + w_k u_previous) along a segment, from node k in steps of `step`.

    Each result has to wait for the one before. To halve the waiting, nodes are taken in pairs
    (k, m), and the formula for k is substituted into that for m, so that both read u_previous.
    """
    previous = u[segment.at_2 + k]
    for _ in range(segment.length >> 1):
        m = k + step
        old_k = u[segment.at + k]
        m_if_k_stays = lesser(a[m] + w[m] * old_k, u[segment.at + m])
        u[segment.at + k] = lesser(a[k] + w[k] * previous, old_k)
        m_if_k_falls = (a[m] + w[m] * a[k]) + (w[m] * w[k]) * previous
        previous = lesser(m_if_k_falls, m_if_k_stays)
        u[segment.at + m] = previous
        k = m + step
    if segment.length & 1:  # one node is left over
        u[segment.at + k] = lesser(a[k] + w[k] * previous, u[segment.at + k])


@inline
def relax_box(
    workspace: Workspace, dose: int, direction: int, box: Box, a: np.ndarray, w: np.ndarray
) -> Relaxed:
    """Relax the nodes of a box that this dose moves in this direction.

    Rows are taken against the flow, so that each reads values that have just been updated.
    """
    breakpoints, steps, _ = workspace.stencil
    u, negligible = workspace.values, workspace.negligible
    dj = 1 if direction == UP else -1
    nodes = fallen = 0
    for n in range(box.top - box.bottom):
        j = box.top - 1 - n if direction == UP else box.bottom + n
        row = uint64(j - workspace.first)
        for piece in range(PIECES):
            if breakpoints[dose, row, piece + 1] <= box.left:
                continue
            if steps[dose, row, piece, 0, DJ] != dj:
                continue
            segment = segment_of(workspace, dose, j, piece, box.left, box.right)
            if segment.length <= 0:
                continue
            nodes += segment.length
            if steps[dose, row, piece, 1, DJ] != 0:
                fallen += relax_independent(u, segment, negligible)
            else:
                fallen += relax_coupled(u, segment, negligible, a, w)
    return Relaxed(nodes=nodes, fallen=fallen)


def new_candidates(resolution: int) -> np.ndarray:
    """Room for one row's candidates, indexed [dose, i], with padding to fill its last byte."""
    return np.empty((2, resolution + BYTE))


@kernel
def choose_doses(
    workspace: Workspace, bottom: int, top: int, candidates: np.ndarray, bits: np.ndarray
) -> None:
    """Set a bit for each node with bottom <= j < top at which MTD has the lower candidate.

    The candidates of the last of those rows are left in `candidates`.
    """
    u = workspace.values
    for j in range(bottom, top):
        width = workspace.resolution - j + 1
        for dose in range(2):
            out = candidates[dose]
            for piece in range(PIECES):
                segment = segment_of(workspace, dose, j, piece, 0, width)
                for k in range(uint64(max(segment.length, 0))):
                    a, w = coefficients(u, segment, k)
                    out[uint64(segment.i) + k] = lesser(a + w * u[segment.at_2 + k], np.inf)
            for i in range(width, width + BYTE):  # a tie leaves the bits past the row's end clear
                out[i] = 0.0
        pack_choices(candidates[0], candidates[1], width, bits[j - workspace.first])


@inline
def pack_choices(off: np.ndarray, on: np.ndarray, width: int, bits: np.ndarray) -> None:
    """Store on < off for the nodes of one row, lowest bit first."""
    for byte in range(uint64((width + BYTE - 1) // BYTE)):
        packed = 0
        for bit in range(BYTE):
            i = uint64(BYTE) * byte + uint64(bit)
            packed |= (on[i] < off[i]) << bit
        bits[byte] = packed
