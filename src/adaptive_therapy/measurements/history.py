"""One patient's history: what was measured, and what was given."""

from dataclasses import dataclass

import numpy as np

BELOW, EXACT, ABOVE = -1, 0, 1
"""Where the measurement lies beside the value that was written down, as with <0.1."""


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Arrays over the rows, in order of time. The model's start is at the first of them."""

    times: np.ndarray
    """As the user gave them; or for dates, the days since the first."""
    values: np.ndarray
    """NaN in a row that only changes the dose."""
    sides: np.ndarray
    amounts: np.ndarray
    """Of each dose, from a row until the next, as [row, dose]."""
    origin: float | None = None
    """If the times were dates, the first of them, in days since 1970."""

    def __repr__(self) -> str:
        """Every digit, which NumPy's own would round or skip. The pipeline watches it."""
        arrays = (self.times, self.values, self.sides, self.amounts)
        return f"History({', '.join(str(each.tolist()) for each in arrays)}, {self.origin})"

    @property
    def is_measured(self) -> np.ndarray:
        return ~np.isnan(self.values)

    def amounts_at(self, times: np.ndarray) -> np.ndarray:
        """The doses that are given from each of some times on. The last row's go on for ever."""
        return self.amounts[(np.searchsorted(self.times, times, side="right") - 1).clip(0)]
