"""From one slice to the next: the first guess, its error, and the form in which a slice is kept."""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.noise.solver.generator import PAD, Generator, measure
from adaptive_therapy.noise.solver.interpolation import lagrange
from adaptive_therapy.noise.solver.lattice import Lattice, risen
from adaptive_therapy.noise.solver.relaxation import MARGIN, Slice, larger, mirror, settle
from adaptive_therapy.noise.solver.value_table import KEEN, SURE
from adaptive_therapy.support.runtime.jit import helper, inline, kernel, uint64

DEPTH = 4
"""Earlier slices in the first guess. The derivative in b uses one fewer, and is of third order."""
THINNEST = 0.005
"""A front much thinner than this has only just left the recovery barrier, and counts for little."""


class Room(NamedTuple):
    """The arrays that a march works in."""

    slices: np.ndarray
    """A ring of the last few."""
    past: np.ndarray
    guess: np.ndarray
    weights: np.ndarray
    by_column: np.ndarray
    by_row: np.ndarray

    @classmethod
    def of(cls, shape: tuple[int, int]) -> "Room":
        shapes = (DEPTH + 1, *shape), shape, shape, (2, DEPTH), (2, shape[0]), (4, shape[1])
        room = cls(*map(np.zeros, shapes))
        room.slices[:, :, PAD] = 1
        return room


@kernel
def step(
    g: Generator,
    lattice: Lattice,
    room: Room,
    heights: np.ndarray,
    band: np.ndarray,
    k: int,
    budget: float,
    gaps: np.ndarray,
    still: bool,
    allowed: float,
    sweeps: int,
) -> tuple[bool, float, float, tuple[float, float, float]]:
    """Make slice k. It is one call, because threads wait for the GIL after each.

    Returns whether it settled, its gaps from the guess and the slice before, and its own numbers.
    The caller rebuilds the Slice from those, because a kernel cannot return a view of an array.
    """
    measure(g, heights)
    _weigh(gaps, k, still, room.weights)
    lead = rising = 0.0
    for m in range(DEPTH):
        lead += room.weights[1, m]
        rising += room.weights[1, m] * (risen(lattice, budget) - risen(lattice, budget - gaps[m]))
    v, before = room.slices[k % len(room.slices)], room.slices[(k - 1) % len(room.slices)]
    s = Slice(v, room.past, lead, rising, min(0.003 * allowed, 1e-6), band[0], band[1])
    _predict(s, room.slices, k, room.weights, room.guess)
    if not settle(g, s, 0.02 * allowed, sweeps, room.by_column, room.by_row):
        return False, np.inf, np.inf, (lead, rising, s.flat)
    error, change = _finish(g, s, room.guess, before, room.by_row)
    return True, error, change, (lead, rising, s.flat)


@inline
def _clipped(v: float) -> float:
    return larger(0.0, -larger(-1.0, -v))


@helper
def _weigh(gaps: np.ndarray, known: int, still: bool, weights: np.ndarray) -> None:
    """For slices this far below: their weights in the guess, and minus those in dv/db."""
    for m in range(DEPTH):
        weights[0, m] = weights[1, m] = 0.0
    # When all is still, extrapolation would only amplify what the sweeps left undone.
    lagrange(gaps, 0.0, weights[0, : 1 if still else min(known, DEPTH)])
    lagrange(gaps, 0.0, weights[1, : min(known, DEPTH - 1)])
    for m in range(DEPTH):
        weights[1, m] /= gaps[m]


@helper
def _predict(s: Slice, slices: np.ndarray, k: int, weights: np.ndarray, guess: np.ndarray) -> None:
    """Extrapolate to slice k of a ring. The band comes in as that of the slice before."""
    top, ring = s.v.shape[1] - 1 - PAD, len(slices)
    g1, g2, g3, g4 = weights[0, 0], weights[0, 1], weights[0, 2], weights[0, 3]
    p1, p2, p3 = -weights[1, 0], -weights[1, 1], -weights[1, 2]
    for i in range(PAD, len(s.v) - PAD):
        v1, v2 = slices[(k - 1) % ring, i], slices[(k - 2) % ring, i]
        v3, v4 = slices[(k - 3) % ring, i], slices[(k - 4) % ring, i]
        low, high = s.low[i], s.high[i]
        while v1[low] > 1 - s.flat:
            low += 1
        while high > low and v1[high - 1] < s.flat:
            high -= 1
        s.low[i], s.high[i] = max(low - 2, PAD + 1), min(max(high, low) + MARGIN, top)
        v, past, guessed = s.v[i], s.past[i], guess[i]
        for j in range(uint64(s.low[i])):
            v[j] = 1.0
        for j in range(uint64(s.low[i]), uint64(s.high[i])):
            past[j] = p1 * v1[j] + p2 * v2[j] + p3 * v3[j]
            v[j] = guessed[j] = _clipped(g1 * v1[j] + g2 * v2[j] + g3 * v3[j] + g4 * v4[j])
        for j in range(uint64(s.high[i]), uint64(len(v))):
            v[j] = past[j] = guessed[j] = 0.0
        mirror(s.v, i)


@helper
def _finish(
    g: Generator, s: Slice, guess: np.ndarray, before: np.ndarray, work: np.ndarray
) -> tuple[float, float]:
    """Clip the slice. Returns its root mean square gaps from the other two, over the fronts."""
    errors, changes, fronts = work[0], work[1], work[2]  # by row, so that the sums are vectorised
    for j in range(len(errors)):
        errors[j] = changes[j] = fronts[j] = 0.0
    for i in range(PAD, len(s.v) - PAD):
        v, guessed, old = s.v[i], guess[i], before[i]
        for j in range(uint64(s.low[i]), uint64(s.high[i])):
            v[j] = here = _clipped(v[j])
            errors[j] += (here - guessed[j]) ** 2
            changes[j] += (here - old[j]) ** 2
            fronts[j] += here * (1 - here)
        mirror(s.v, i)
    error, change, front = 0.0, 0.0, THINNEST * (len(s.v) - 2 * PAD)
    for j in range(PAD + 1, len(errors) - 1 - PAD):
        error, change = error + errors[j] / g.j_y[j], change + changes[j] / g.j_y[j]
        front += fronts[j] / g.j_y[j]
    return np.sqrt(error / front), np.sqrt(change / front)


@kernel
def pack(g: Generator, s: Slice, bands: np.ndarray, nodes: np.ndarray, count: int) -> int:
    """Append each column's band to the flat `nodes`, and note its first row and end in `bands`.

    The gain from the drug is -d_max (v_y + v_b). Its *keenness* is that as a share of
    d_max (|v_y| + |v_b|), which varies slowly across a front, and so places a switch between nodes.
    """
    one, two = uint64(1), uint64(2)
    for i in range(PAD, len(s.v) - PAD):
        v, past, low, high = s.v[i], s.past[i], s.low[i], s.high[i]
        while low < high and v[low] > 1 - 0.5 / SURE:
            low += 1
        while low < high and v[high - 1] < 0.5 / SURE:
            high -= 1
        band = nodes[2 * count :]
        for n in range(uint64(high - low)):
            j = n + uint64(low)
            v_j = (2 / 3) * (v[j + one] - v[j - one]) - (1 / 12) * (v[j + two] - v[j - two])
            v_y = v_j * g.j_y[j]
            v_b = s.lead * v[j] + past[j] - s.rising * g.climbs[j] * v_y
            keenness = -(v_y + v_b) / (abs(v_y) + abs(v_b) + 1e-12)
            band[two * n] = np.int32(SURE * v[j] + 0.5)
            band[two * n + one] = np.int32(KEEN * (1 + keenness) + 0.5)
        count += high - low
        bands[i - PAD, 0], bands[i - PAD, 1] = low - PAD, count
    return count
