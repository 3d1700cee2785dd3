"""The treatments along a simulated path, and the arcs into which they divide it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

TREATMENTS = ("off", "on", "hold")
"""No drug; MTD; and the lesser dose that holds a tumour, at a barrier or on a singular arc."""


def stretches(treatments: Sequence[Any] | np.ndarray) -> list[tuple[int, int]]:
    """The first and last row of each arc of a path, from the treatment that follows each row."""
    kinds = np.asarray(treatments)
    firsts = [0, *np.flatnonzero(kinds[1:] != kinds[:-1]) + 1]
    return list(zip(firsts, [*firsts[1:], len(kinds) - 1], strict=True))
