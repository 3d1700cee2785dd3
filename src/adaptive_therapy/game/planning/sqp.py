"""Sequential quadratic programming on measurements of a run, with slopes from differences."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

STEP = 1e-7
"""For finite differences, as a distance in (x, y). Runs are smooth to about 1e-14."""


def descend(
    measure: Callable[[np.ndarray], np.ndarray],
    guess: np.ndarray,
    bounds: Sequence[tuple[float, float | None]],
    limits: np.ndarray,
    tolerance: float = 1e-11,
    most: int = 100,
) -> Any:
    """SciPy's result of minimising `measure(z)[0]`, with `measure(z)[limits] >= 0`."""
    from scipy.optimize import minimize  # slow to load, and most plans do without it

    seen: dict[bytes, np.ndarray] = {}

    def measured(z: np.ndarray) -> np.ndarray:
        if (key := z.tobytes()) not in seen:
            seen[key] = measure(z)
        return seen[key]

    def slopes(z: np.ndarray) -> np.ndarray:
        moved = [measured(z + step) for step in STEP * np.eye(len(z))]
        return (np.transpose(moved) - measured(z)[:, None]) / STEP

    held = {
        "type": "ineq",
        "fun": lambda z: measured(z)[limits],
        "jac": lambda z: slopes(z)[limits],
    }
    return minimize(
        lambda z: measured(z)[0],
        guess,
        jac=lambda z: slopes(z)[0].copy(),
        method="SLSQP",
        bounds=bounds,
        constraints=[held] if limits.size else [],
        options={"ftol": tolerance, "maxiter": most},
    )
