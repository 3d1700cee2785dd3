"""What the grids of every scheme have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from adaptive_therapy.control.kinds import AnyProblem

Report = Callable[[str], None]
"""Receives a line of progress now and then."""


@dataclass(frozen=True, eq=False)
class Solved:
    problem: AnyProblem
    resolution: int
    tolerance: float
    iterations: int
    updates: float
    """Evaluations of one dose's candidate, per node."""
    values: np.ndarray = field(repr=False)
