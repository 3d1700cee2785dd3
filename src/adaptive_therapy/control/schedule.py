"""An open-loop control: the times at which the drug is given."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from adaptive_therapy.errors import InputError
from adaptive_therapy.support.checks import finite

Intervals = tuple[tuple[float, float], ...]


@dataclass(frozen=True, init=False, repr=False)
class Schedule:
    """The intervals of time in which MTD is given. The last may end at `math.inf`.

    With `guarded`, drug is also given at the last moment that avoids failure, and for as long
    as the tumour has to be held at the barrier. For a Model, `partial` lists (start, end, share):
    times in which the drug is switched quickly, and is on for that share of the time.
    """

    intervals: Intervals
    guarded: bool
    partial: tuple[tuple[float, float, float], ...]

    def __init__(
        self,
        intervals: Iterable[Sequence[float]] = (),
        guarded: bool = False,
        partial: Iterable[Sequence[float]] = (),
    ) -> None:
        try:
            full = [(start, end) for start, end in intervals]
        except (TypeError, ValueError):
            raise InputError("a schedule is a list of (start, end) times, like [(0, 2)]") from None
        try:
            parts = [(start, end, share) for start, end, share in partial]
        except (TypeError, ValueError):
            raise InputError(
                "partial is a list of (start, end, share), like [(0, 2, 0.5)]"
            ) from None
        full = sorted(_times(*pair) for pair in full)
        parts = sorted((*_times(a, b), finite("a share", share)) for a, b, share in parts)
        free_from = 0.0
        for start, end, share in sorted([*((*pair, 1.0) for pair in full), *parts]):
            if start < 0 or end < start:
                raise InputError(f"the interval ({start:g}, {end:g}) needs 0 <= start <= end")
            if start < free_from:
                raise InputError(f"the interval ({start:g}, {end:g}) overlaps the one before it")
            if not 0 <= share <= 1:
                raise InputError(f"a share of MTD must lie between 0 and 1, not {share:g}")
            free_from = end
        object.__setattr__(self, "intervals", tuple(full))
        object.__setattr__(self, "guarded", bool(guarded))
        object.__setattr__(self, "partial", tuple(parts))

    def __repr__(self) -> str:
        partial = f", partial={self.partial}" if self.partial else ""
        return f"Schedule(intervals={self.intervals}, guarded={self.guarded}{partial})"


def _times(start: float, end: float) -> tuple[float, float]:
    return finite("a start time", start), math.inf if end == math.inf else finite(
        "an end time", end
    )


MTD = Schedule([(0, math.inf)])
"""The maximum tolerated dose, without a pause."""
