"""Pontryagin's necessary conditions along a run: a check that shares nothing with the solvers.

The Hamiltonian is sigma + d + l_x A(y) + l_y (B(x) - d). On an optimal run it is zero, l_x is
zero at recovery, and the drug is on exactly where the switching function 1 - l_y is negative.
The first two facts fix the costates at the end. They are integrated back to test the third.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from adaptive_therapy.control.run import Run
from adaptive_therapy.game import equations
from adaptive_therapy.game.problem import Problem, State


@dataclass(frozen=True)
class Residuals:
    """All three are zero on an extremal."""

    at_switches: float
    """The largest size of the switching function where the dose switches."""
    wrong_sign: float
    """The furthest that the switching function strays to the side of the other dose."""
    hamiltonian: float


def residuals(run: Run[Problem, State]) -> Residuals:
    """Check a recovering run, back to its start or to its last contact with the failure barrier.

    At such a contact the costate jumps by an unknown multiplier, so the test stops there.
    """
    problem, (t, x, y) = run.problem, run.path[:, :3].T
    since = t[y > problem.y_f - 1e-3].max(initial=0.0)

    def motion(_: float, z: np.ndarray, d: float) -> list[float]:
        step = np.array([0, 1e-5, -1e-5])
        a, b = equations.logit_velocity(problem, z[0] + step, z[1] + step, d)
        return [a[0], b[0], -z[3] * (b[1] - b[2]) / 2e-5, -z[2] * (a[1] - a[2]) / 2e-5]

    doses = {"off": 0.0, "on": problem.d_max}
    arcs = [(max(a, since), b, doses[kind]) for a, b, kind in run.arcs if b > since]
    at_switches = wrong_sign = hamiltonian = 0.0
    z = None
    for start, end, d in reversed(arcs):
        if z is None:
            fall = -equations.logit_velocity(problem, x[-1], y[-1], d)[1]
            z = np.array([x[-1], y[-1], 0.0, (problem.sigma + d) / fall])
        else:
            at_switches = max(at_switches, abs(1 - z[3]))
        times = np.linspace(end, start, 200)
        arc = solve_ivp(motion, (end, start), z, "DOP853", times, args=(d,), rtol=1e-9, atol=1e-11)
        a, b = equations.logit_velocity(problem, arc.y[0], arc.y[1], d)
        total = problem.sigma + d + arc.y[2] * a + arc.y[3] * b
        wrong_sign = max(wrong_sign, np.max((1 - arc.y[3]) * (1 if d else -1)))
        hamiltonian, z = max(hamiltonian, np.abs(total).max()), arc.y[:, -1]
    return Residuals(float(at_switches), float(wrong_sign), float(hamiltonian))
