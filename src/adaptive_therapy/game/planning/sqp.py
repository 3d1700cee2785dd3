"""Sequential quadratic programming for a function that is evaluated by simulating a run.

    minimise f(z)  subject to  g(z) >= 0 and z >= 0

The solver is SciPy's SLSQP (Kraft, "A software package for sequential quadratic programming",
1988), with gradients from forward differences. One run gives the objective and every constraint,
so they are evaluated together and remembered.
"""

from collections.abc import Callable

import numpy as np

DIFFERENCE_STEP = 1e-7
"""A distance in (x, y). Runs are smooth to about 1e-14, and the best step for a forward difference
is the square root of that."""
TOLERANCE = 1e-11
"""SLSQP's goal for the objective. A minimum is flat, so z is found far less accurately."""
MOST_ITERATIONS = 100
"""SciPy's default."""

OBJECTIVE = 0
"""The index of f among the values of a function."""


def minimise(
    function: Callable[[np.ndarray], np.ndarray], guess: np.ndarray, constraints: np.ndarray
) -> None:
    """Minimise `function(z)[OBJECTIVE]` subject to `function(z)[constraints] >= 0` and z >= 0.

    Nothing is returned, because SLSQP's last point need be neither its best nor feasible. The
    function should itself keep the best point that it is given.
    """
    from scipy.optimize import minimize  # slow to load, and most plans do without it

    remembered: dict[bytes, np.ndarray] = {}

    def values(z: np.ndarray) -> np.ndarray:
        key = z.tobytes()
        if key not in remembered:
            remembered[key] = function(z)
        return remembered[key]

    def jacobian(z: np.ndarray) -> np.ndarray:
        shifted = [values(z + step) for step in DIFFERENCE_STEP * np.eye(len(z))]
        return (np.transpose(shifted) - values(z)[:, None]) / DIFFERENCE_STEP

    inequalities = {
        "type": "ineq",
        "fun": lambda z: values(z)[constraints],
        "jac": lambda z: jacobian(z)[constraints],
    }
    minimize(
        lambda z: values(z)[OBJECTIVE],
        guess,
        jac=lambda z: jacobian(z)[OBJECTIVE].copy(),  # a row of a transpose is not contiguous
        method="SLSQP",
        bounds=[(0, None)] * len(guess),
        constraints=[inequalities] if constraints.size else [],
        options={"ftol": TOLERANCE, "maxiter": MOST_ITERATIONS},
    )
