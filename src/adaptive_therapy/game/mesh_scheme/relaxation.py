"""The inner loops of the fast solver: updating segments of nodes along one row."""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.game.mesh_scheme.stencil import PIECES, Stencil
from adaptive_therapy.support.runtime.jit import inline, kernel, uint64

ORDINARY = 10.0
"""A change counts as it is in values up to this, and in proportion in penalty-sized ones."""

Quadratic = tuple[float, float, float]


class Sheet(NamedTuple):
    """A working array and what is needed to update it."""

    values: np.ndarray
    starts: np.ndarray
    first: int
    last: int
    resolution: int
    stencil: Stencil
    noise: float
    """A segment in which nothing falls by more than this is left as it is."""


class Segment(NamedTuple):
    """Consecutive nodes of one row that have the same pair of neighbours."""

    i: int
    length: int
    at: int
    at_1: int
    at_2: int
    rate_1: Quadratic
    rate_2: Quadratic


@inline
def segment_of(sheet: Sheet, dose: int, j: int, piece: int, left: int, right: int) -> Segment:
    """The part of a piece with left <= i < right. Its length may be zero or less."""
    cuts, steps, rates = sheet.stencil
    row, starts = j - sheet.first, sheet.starts
    i = max(cuts[dose, row, piece], left)
    step, c = steps[dose, row, piece], rates[dose, row, piece]
    return Segment(
        i,
        min(cuts[dose, row, piece + 1], right) - i,
        uint64(starts[j] + i),
        uint64(starts[j + step[0, 1]] + i + step[0, 0]),
        uint64(starts[j + step[1, 1]] + i + step[1, 0]),
        (c[0, 0], c[0, 1], c[0, 2]),
        (c[1, 0], c[1, 1], c[1, 2]),
    )


@inline
def weights(u: np.ndarray, segment: Segment, k: int) -> tuple[float, float]:
    """(a, w) such that the candidate at node k of the segment is a + w U_2."""
    i = float(np.int32(segment.i + np.int32(k)))
    r_1 = abs(segment.rate_1[0] + i * (segment.rate_1[1] + i * segment.rate_1[2]))
    r_2 = abs(segment.rate_2[0] + i * (segment.rate_2[1] + i * segment.rate_2[2]))
    cost = 1.0 / (r_1 + r_2)
    return (1.0 + r_1 * u[segment.at_1 + k]) * cost, r_2 * cost


@inline
def lesser(new: float, old: float) -> float:
    """The minimum, except that the NaN of a node at rest loses."""
    return new if new < old else old


@inline
def falls(new: float, old: float, noise: float) -> bool:
    return old - new > noise * max(1.0, new * (1 / ORDINARY))


@inline
def relax_across(u: np.ndarray, segment: Segment, noise: float) -> int:
    """Update a segment whose neighbours are both in another row, so its nodes are independent."""
    fallen = 0
    for k in range(uint64(segment.length)):
        a, w = weights(u, segment, k)
        new, old = a + w * u[segment.at_2 + k], u[segment.at + k]
        fallen += falls(new, old, noise)
        u[segment.at + k] = lesser(new, old)
    return fallen


@inline
def relax_along(u: np.ndarray, segment: Segment, noise: float, a: np.ndarray, w: np.ndarray) -> int:
    """Update a segment in which each node depends on the next. Only the last part is serial."""
    fallen = 0
    for k in range(uint64(segment.length)):
        a_k, w_k = weights(u, segment, k)
        a[k], w[k] = a_k, w_k
        fallen += falls(a_k + w_k * u[segment.at_2 + k], u[segment.at + k], noise)
    if fallen and segment.at_2 < segment.at:
        chain(u, segment, a, w, uint64(0), uint64(1))
    elif fallen:
        chain(u, segment, a, w, uint64(segment.length - 1), uint64(-1))
    return fallen


@inline
def chain(u: np.ndarray, segment: Segment, a: np.ndarray, w: np.ndarray, k: int, step: int) -> None:
    """u_k = min(u_k, a_k + w_k u_previous), two nodes at a time to halve the latency."""
    value = u[segment.at_2 + k]
    for _ in range(segment.length >> 1):
        m = k + step
        old_k = u[segment.at + k]
        cap = lesser(a[m] + w[m] * old_k, u[segment.at + m])
        u[segment.at + k] = lesser(a[k] + w[k] * value, old_k)
        value = lesser((a[m] + w[m] * a[k]) + (w[m] * w[k]) * value, cap)
        u[segment.at + m] = value
        k = m + step
    if segment.length & 1:
        u[segment.at + k] = lesser(a[k] + w[k] * value, u[segment.at + k])


@inline
def stroke(
    sheet: Sheet, dose: int, rise: int, box: tuple[int, int, int, int], scratch: np.ndarray
) -> tuple[int, int]:
    """Update the nodes of a box that this dose moves up (rise 1) or down (-1), against the flow.

    Returns how many fell, and how many there are.
    """
    left, right, bottom, top = box
    cuts, steps, _ = sheet.stencil
    fallen = nodes = 0
    for n in range(top - bottom):
        j = top - 1 - n if rise > 0 else bottom + n
        row = uint64(j - sheet.first)
        for piece in range(PIECES):
            if cuts[dose, row, piece + 1] <= left or steps[dose, row, piece, 0, 1] != rise:
                continue
            segment = segment_of(sheet, dose, j, piece, left, right)
            if segment.length <= 0:
                continue
            nodes += segment.length
            if steps[dose, row, piece, 1, 1]:
                fallen += relax_across(sheet.values, segment, sheet.noise)
            else:
                fallen += relax_along(sheet.values, segment, sheet.noise, scratch[0], scratch[1])
    return fallen, nodes


@kernel
def choose(sheet: Sheet, bottom: int, top: int, scratch: np.ndarray, bits: np.ndarray) -> None:
    """Set a bit for each node of these rows where MTD has the lower candidate."""
    u = sheet.values
    for j in range(bottom, top):
        width = sheet.resolution - j + 1
        for dose in range(2):
            out = scratch[dose]
            for piece in range(PIECES):
                segment = segment_of(sheet, dose, j, piece, 0, width)
                for k in range(uint64(max(segment.length, 0))):
                    a, w = weights(u, segment, k)
                    out[uint64(segment.i) + k] = lesser(a + w * u[segment.at_2 + k], np.inf)
            for i in range(width, width + 8):
                out[i] = 0.0
        off, on, row = scratch[0], scratch[1], bits[j - sheet.first]
        for byte in range(uint64((width + 7) >> 3)):
            packed = 0
            for bit in range(8):
                i = uint64(8) * byte + uint64(bit)
                packed |= (on[i] < off[i]) << bit
            row[byte] = packed
