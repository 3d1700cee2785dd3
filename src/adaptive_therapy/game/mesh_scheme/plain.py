"""The paper's scheme, solved as its supplement describes: the reference implementation.

The scheme is a first-order semi-Lagrangian discretisation of the Hamilton-Jacobi-Bellman
equation. From a node x, the velocity f(x, d) reaches the far side x_1 x_2 of a mesh triangle in
the time tau. The value there is interpolated with the weights w_1 and w_2, so

    U(x) = min over d in {0, d_max} of  tau (d + sigma) + w_1 U(x_1) + w_2 U(x_2).

The expression for one dose is that dose's *candidate*. The equations are solved by fast sweeping:
Gauss-Seidel sweeps visit every node in four alternating orders, until one sweep changes no value
by more than the tolerance. Tests and benchmarks hold the fast solver against this one.

References:
    Falcone and Ferretti, Semi-Lagrangian Approximation Schemes for Linear and Hamilton-Jacobi
    Equations, 2013.
    Zhao, "A fast sweeping method for Eikonal equations", 2004.
"""

import numpy as np

from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.game import equations
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import inline, kernel

Step = tuple[int, int]

SWEEP_ORDERS = ((1, 1), (1, -1), (-1, -1), (-1, 1))
"""The directions in which j and i run, in successive sweeps."""

MAX_SWEEPS = 100_000
"""Only a guard against an endless loop: the base problem takes about 400 at resolution 9000."""


@inline
def triangle(f_d: float, f_g: float) -> tuple[Step, Step]:
    """The steps (di, dj) to the two neighbours between which the velocity (x_D', x_G') points."""
    if f_d * f_g >= 0:
        sign = 1 if f_d + f_g > 0 else -1
        return (sign, 0), (0, sign)
    sign = 1 if f_d > 0 else -1
    if abs(f_d) > abs(f_g):
        return (sign, 0), (sign, -sign)
    return (0, -sign), (sign, -sign)


@inline
def candidate(
    flow: GameFlow, values: np.ndarray, starts: np.ndarray, size: int, i: int, j: int, d: float
) -> float:
    """The candidate of the dose d at node (i, j). It is infinite where the velocity is zero."""
    f_d, f_g, _ = equations.simplex_velocity(flow, 1 - i / (size - j), j / size, d)
    (i_1, j_1), (i_2, j_2) = triangle(f_d, f_g)
    # f = a_1 (i_1, j_1) + a_2 (i_2, j_2), by Cramer's rule; the determinant is 1 or -1.
    a_1 = abs(f_d * j_2 - f_g * i_2)
    a_2 = abs(f_g * i_1 - f_d * j_1)
    if a_1 + a_2 == 0:
        return np.inf
    tau = 1 / (size * (a_1 + a_2))
    w_1 = a_1 / (a_1 + a_2)
    u_1 = values[starts[j + j_1] + i + i_1]
    u_2 = values[starts[j + j_2] + i + i_2]
    return tau * (d + flow.sigma) + w_1 * u_1 + (1 - w_1) * u_2


@kernel
def _sweep(
    flow: GameFlow,
    values: np.ndarray,
    starts: np.ndarray,
    size: int,
    rows: np.ndarray,
    i_falls: bool,
) -> float:
    change = 0.0
    for j in rows:
        checkpoint()
        for step in range(size - j + 1):
            i = size - j - step if i_falls else step
            best = min(
                candidate(flow, values, starts, size, i, j, 0.0),
                candidate(flow, values, starts, size, i, j, flow.d_max),
            )
            if best < values[starts[j] + i]:
                change = max(change, values[starts[j] + i] - best)
                values[starts[j] + i] = best
    return change


def sweep(problem: Problem, mesh: Mesh, values: np.ndarray, count: int) -> float:
    """Make sweep number `count` over a working array, and return the largest change."""
    j_direction, i_direction = SWEEP_ORDERS[count % len(SWEEP_ORDERS)]
    rows = np.ascontiguousarray(mesh.rows[::j_direction])
    return _sweep(GameFlow.of(problem), values, mesh.starts, mesh.resolution, rows, i_direction < 0)


def solve(
    problem: Problem, mesh: Mesh, tolerance: float, max_sweeps: int = MAX_SWEEPS
) -> tuple[np.ndarray, int]:
    """Sweep to the tolerance. Return the values, row after row, and the number of sweeps."""
    values = mesh.initialise(np.empty(mesh.starts[-1]))
    for count in range(max_sweeps):
        if sweep(problem, mesh, values, count) < tolerance:
            return np.concatenate([mesh.working_row(values, j) for j in mesh.rows]), count + 1
    raise ConvergenceError(f"plain sweeping did not reach {tolerance:g} in {max_sweeps} sweeps")
