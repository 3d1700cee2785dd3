"""A course of treatment as arrays, and the ways of reshaping one."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adaptive_therapy.models.system import stretches
from adaptive_therapy.trajectories.run import Schedule

BRIEF = 6
"""Steps. One dose for no longer than this, or a share for twice as long, is a ragged switch."""


class Course(NamedTuple):
    lengths: np.ndarray
    """The last arc goes on until the run ends. Its length is what is expected."""
    shares: np.ndarray

    @staticmethod
    def of(arcs: Iterable[tuple[float, float]]) -> "Course":
        """From (length, share), without empty arcs and with equal neighbours joined."""
        kept: list[list[float]] = []
        for length, share in arcs:
            if kept and kept[-1][1] == share:
                kept[-1][0] += max(length, 0.0)
            elif length > 0:
                kept.append([length, share])
        return Course(*np.array(kept or [[0.0, 0.0]], float).T.copy())

    @staticmethod
    def of_schedule(schedule: Schedule) -> "Course":
        arcs, now = [], 0.0
        for a, b, share in sorted(
            [*((*pair, 1.0) for pair in schedule.intervals), *schedule.partial]
        ):
            arcs += [(a - now, 0.0), (b - a, share)]
            now = b
        return Course.of([*arcs, (math.inf if now < math.inf else 0.0, 0.0)])

    @staticmethod
    def of_steps(times: np.ndarray, shares: np.ndarray, most: int) -> "Course":
        """From the steps of a run that was steered. Sliding becomes up to `most` even shares."""
        ragged = (shares > 0) & (shares < 1)
        for first, last in stretches(np.append(shares, shares[-1])):
            ragged[first:last] |= last - first <= BRIEF
        given = np.append(0, np.cumsum(np.diff(times) * shares))
        arcs: list[tuple[float, float]] = []
        kinds = np.where(ragged, -1, shares)
        for first, last in stretches(np.append(kinds, kinds[-1])):
            if not ragged[first]:
                arcs.append((times[last] - times[first], shares[first]))
                continue
            pieces = min(max((last - first) // BRIEF, 1), most)
            edges = np.linspace(first, last, pieces + 1).round().astype(int)
            lengths = np.diff(times[edges])
            means = np.clip(np.diff(given[edges]) / np.maximum(lengths, 1e-300), 0, 1)
            if last - first > 2 * BRIEF:
                arcs += zip(lengths, means, strict=True)
            else:
                arcs += _split(lengths.sum(), lengths @ means, bool(arcs and arcs[-1][1] == 1))
        return Course.of(arcs)

    @property
    def arcs(self) -> list[tuple[float, float]]:
        return list(zip(self.lengths.tolist(), self.shares.tolist(), strict=True))

    @property
    def times(self) -> np.ndarray:
        """At which each arc ends."""
        return np.cumsum(self.lengths)

    @property
    def partial(self) -> np.ndarray:
        return (self.shares > 0) & (self.shares < 1)

    def schedule(self, guarded: bool) -> Schedule:
        edges = pairwise([0.0, *self.times[:-1].tolist(), math.inf])
        arcs = [(a, b, share) for (a, b), share in zip(edges, self.shares.tolist(), strict=True)]
        full = [arc[:2] for arc in arcs if arc[2] == 1]
        return Schedule(full, guarded, [arc for arc in arcs if 0 < arc[2] < 1])

    def until(self, time: float) -> "Course":
        """Cut short at a time, or prolonged to it."""
        ends = np.append(np.minimum(self.times[:-1], time), time)
        return Course.of(zip(np.diff(ends, prepend=0.0), self.shares, strict=True))

    def halved(self) -> "Course":
        """With each partial arc in two."""
        counts = 1 + self.partial
        return Course(np.repeat(self.lengths / counts, counts), np.repeat(self.shares, counts))

    def on_and_off(self) -> list["Course"]:
        """With each stretch of partial arcs replaced: by one burst, by no drug, and by MTD."""
        burst: list[tuple[float, float]] = []
        for first, last in stretches(np.append(self.partial, self.partial[-1])):
            lengths, shares = self.lengths[first:last], self.shares[first:last]
            if self.partial[first]:
                burst += _split(lengths.sum(), lengths @ shares, bool(burst and burst[-1][1] == 1))
            else:
                burst += self.arcs[first:last]
        constant = (np.where(self.partial, share, self.shares) for share in (0.0, 1.0))
        return [Course.of(burst), *(Course.of(zip(self.lengths, s, strict=True)) for s in constant)]


def _split(length: float, on: float, on_first: bool) -> list[tuple[float, float]]:
    return [(length - on, 0.0), (on, 1.0)][:: -1 if on_first else 1]
