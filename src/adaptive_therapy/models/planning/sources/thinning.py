"""Choosing which of many runs to continue: the best, and those that are unlike any better one.

The cloud of states is covered by cubes of several sizes. A run's *isolation* is the side of the
largest cube in which it ranks best. Its claim to be kept is that, divided by how far it is behind
the best of all. So good runs are kept close together and poor ones far apart, and a ranking that is
misleading loses less than it would in a plain beam search.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.support.runtime.jit import helper, int64, kernel, uint64

LEVELS = 13
"""Sizes of cube, each half the one before. The smallest is 1/8192 of the cloud's extent."""
AS_GOOD = 0.02
"""A run is not favoured further for being nearer the best than this share of the median run."""
UNKNOWN = 1e150
"""The score of a run about which its ranking knows nothing."""


class Scratch(NamedTuple):
    """Room for thinning, since kernels do not allocate."""

    cubes: np.ndarray
    """[run, axis]: the index of its smallest cube."""
    leaders: np.ndarray
    """The runs that are best in their cube of the present size."""
    keys: np.ndarray
    owners: np.ndarray
    """A hash table, from each occupied cube to its leader."""
    claims: np.ndarray
    unsorted: np.ndarray

    @staticmethod
    def of(runs: int, axes: int) -> "Scratch":
        return Scratch(
            cubes=np.empty((runs, axes), np.int64),
            leaders=np.empty(runs, np.int64),
            keys=np.empty(4 * runs, np.uint64),
            owners=np.empty(4 * runs, np.int64),
            claims=np.empty(runs),
            unsorted=np.empty(runs),
        )


@kernel
def mark(
    scratch: Scratch, places: np.ndarray, scores: np.ndarray, count: int, kept: np.ndarray
) -> None:
    """Set `kept` for the `count` runs with the strongest claims. A lower score is better."""
    runs, claims, best, known = len(scores), scratch.claims, math.inf, 0
    for run in range(runs):
        scores[run] = scores[run] if scores[run] < UNKNOWN else UNKNOWN  # also for NaN
        best, known = min(best, scores[run]), known + (scores[run] < UNKNOWN)
    _isolate(scratch, places, scores)
    floor = AS_GOOD * (_ranked(scores, runs, known // 2, scratch.unsorted) - best) + 1e-100
    for run in range(runs):
        claims[run] /= scores[run] - best + floor
    least = _ranked(claims, runs, runs - count, scratch.unsorted)
    for is_tie in (False, True):
        for run in range(runs):
            if count and (claims[run] == least if is_tie else claims[run] > least):
                kept[run], count = True, count - 1


@helper
def _isolate(scratch: Scratch, places: np.ndarray, scores: np.ndarray) -> None:
    """Write each run's isolation into the claims. Only a cube's leader goes on to the next size."""
    cubes, leaders, keys, owners = scratch.cubes, scratch.leaders, scratch.keys, scratch.owners
    count = len(scores)
    for axis in range(places.shape[1]):
        low, high = math.inf, -math.inf
        for run in range(count):
            low, high = min(low, places[run, axis]), max(high, places[run, axis])
        for run in range(count):
            cubes[run, axis] = int((places[run, axis] - low) * 2**LEVELS / (high - low + 1e-9))
    for run in range(count):
        leaders[run], scratch.claims[run] = run, 1e-3  # next to nothing, for a mere duplicate

    for level in range(LEVELS):
        slots = 2
        while slots < 2 * count:
            slots *= 2
        for slot in range(slots):
            owners[slot] = -1
        for run in leaders[:count]:
            key = uint64(0)
            for axis in range(places.shape[1]):  # Fibonacci hashing
                key = (key + uint64(1 + (cubes[run, axis] >> level))) * uint64(0x9E3779B97F4A7C15)
                key ^= key >> uint64(29)
            slot = int64(key & uint64(slots - 1))
            while owners[slot] >= 0 and keys[slot] != key:
                slot = (slot + 1) & (slots - 1)
            if owners[slot] < 0 or scores[run] < scores[owners[slot]]:
                keys[slot], owners[slot] = key, run
        count = 0
        for run in owners[:slots]:
            if run >= 0:
                leaders[count], scratch.claims[run], count = run, 1 << level, count + 1


@helper
def _ranked(values: np.ndarray, count: int, rank: int, work: np.ndarray) -> float:
    """The value that sorting would put at an index, by Hoare's quickselect."""
    for k in range(count):
        work[k] = values[k]
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = work[rank], low, high
        while left <= right:
            while work[left] < pivot:
                left += 1
            while work[right] > pivot:
                right -= 1
            if left <= right:
                work[left], work[right] = work[right], work[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return work[rank]
