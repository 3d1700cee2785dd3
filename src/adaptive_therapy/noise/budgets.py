"""Check the budgets at which a user asks for a chance, a dose or a sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive_therapy.control.starts import SAME, Starts
from adaptive_therapy.errors import InputError

ROUNDING = 1e-12
"""A budget that exceeds the largest by no more than this fraction is taken to equal it."""


@dataclass(frozen=True)
class BudgetRange:
    """The budgets that a question may have, and the one that it gets if it names none."""

    default: float
    least: float
    most: float

    def checked(self, given: Any) -> np.ndarray:
        """Turn one budget, an array of them, or None into an array within the range."""
        budgets = np.asarray(self.default if given is None else given)
        if budgets.dtype.kind not in "fiu" or np.isnan(budgets).any() or np.ma.is_masked(given):
            raise InputError(f"budget must be a number, not {given!r}")
        if (budgets < self.least).any():
            raise InputError(f"budget must not be negative, but is {budgets.min():g}")
        if (budgets > self.most * (1 + ROUNDING)).any():
            raise InputError(
                f"budget {budgets.max():g} is above the {self.most:g} that was solved for"
            )
        return np.minimum(budgets.astype(float), self.most)

    def for_starts(self, starts: Starts, given: Any) -> np.ndarray:
        """Choose each start's budget: that in its own row, or else the given one.

        If a start has both, they must agree.
        """
        budgets = self.checked(starts.aligned(given, "budget"))
        try:
            in_rows, budgets = np.broadcast_arrays(starts.column("budget"), budgets)
        except ValueError:
            shapes = f"{budgets.shape} do not fit starts of shape {starts.shape}"
            raise InputError(f"budgets of shape {shapes}") from None
        chosen = np.where(np.isnan(in_rows), budgets, in_rows)
        if given is not None and not np.allclose(chosen, budgets, rtol=SAME, atol=0):
            raise InputError("the column budget differs from the argument budget: give only one")
        return self.checked(chosen)


def check_single(budget: Any) -> None:
    if np.ndim(budget):
        raise InputError("budget must be one number here")
