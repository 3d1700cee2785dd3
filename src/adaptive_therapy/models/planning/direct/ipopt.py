"""Solving with IPOPT a problem that is linear but for one small function, applied at many points.

    minimise  c' f(P w)   subject to   lower <= A w + B f(P w) <= upper

Here f is the stack of a model's `PointFunctions.values`. The chain rule gives the exact Jacobian,
A + B f' P, and the Hessian of the Lagrangian, P' f'' P, where f' and f'' are block diagonal.
Handing those to CasADi takes a few milliseconds, and letting it derive them ten times as long.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from adaptive_therapy.models.planning.direct.smooth import PointFunctions
from adaptive_therapy.support.runtime.interrupts import Threads, checkpoint


class Program(NamedTuple):
    functions: PointFunctions
    constants: np.ndarray
    widths: np.ndarray
    to_points: Any
    """P"""
    linear: Any
    """A"""
    from_points: Any
    """B"""
    objective: np.ndarray
    """c"""
    lower: np.ndarray
    upper: np.ndarray
    guess: np.ndarray
    least: np.ndarray
    most: np.ndarray
    """Bounds on w."""


class Effort(NamedTuple):
    barrier: float
    """The first barrier parameter. A small one keeps the search near its guess."""
    tolerance: float
    iterations: int


class Answer(NamedTuple):
    variables: np.ndarray
    objective: float
    constraints: np.ndarray
    multipliers: np.ndarray
    converged: bool


def _matrix(given: Any) -> Any:
    packed = sparse.csc_array(given)
    rows, columns = packed.shape
    packed.eliminate_zeros()
    packed.sum_duplicates()
    pattern = casadi.Sparsity(rows, columns, packed.indptr.tolist(), packed.indices.tolist())
    return casadi.DM(pattern, packed.data.tolist())


def _blocks(function: Any, count: int, *arguments: Any) -> Any:
    """A function's matrix at each point, along the diagonal."""
    diagonal = casadi.kron(casadi.Sparsity.diag(count), function.sparsity_out(0))
    return casadi.sparsity_cast(function.map(count)(*arguments), diagonal)


def solved(program: Program, effort: Effort) -> Answer:
    """Hold the LOCK. The last iterate is returned even if it has not converged."""
    checkpoint()
    functions, size = program.functions, program.functions.values.size1_in(0)
    to_points, linear, from_points = map(
        _matrix, (program.to_points, program.linear, program.from_points)
    )
    objective, count = casadi.DM(program.objective.tolist()), program.to_points.shape[0] // size

    w, none = casadi.MX.sym("w", len(program.guess)), casadi.MX.sym("none", 0)
    at = casadi.reshape(to_points @ w, size, count), program.constants, program.widths
    values = casadi.vec(functions.values.map(count)(*at))
    cost, constraints = casadi.dot(objective, values), linear @ w + from_points @ values
    slopes = _blocks(functions.jacobian, count, *at)
    gradient = casadi.densify(to_points.T @ (slopes.T @ objective))
    jacobian = linear + from_points @ slopes @ to_points

    of_cost, multipliers = casadi.MX.sym("sigma"), casadi.MX.sym("lambda", len(program.lower))
    weights = casadi.reshape(of_cost * objective + from_points.T @ multipliers, -1, count)
    hessian = to_points.T @ _blocks(functions.hessian, count, *at, weights) @ to_points

    # How far the guess is moved inside its bounds. The default of 0.01 would blur every switch.
    push = 1e-3 * effort.barrier**0.5
    options: Any = {
        "grad_f": casadi.Function("grad_f", [w, none], [cost, gradient]),
        "jac_g": casadi.Function("jac_g", [w, none], [constraints, jacobian]),
        "hess_lag": casadi.Function(
            "hess_lag", [w, none, of_cost, multipliers], [casadi.triu(hessian)]
        ),
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "ipopt": {
            "print_level": 0,
            "sb": "yes",  # no banner
            "tol": effort.tolerance,
            "constr_viol_tol": effort.tolerance,
            "max_iter": effort.iterations,
            "mu_init": effort.barrier,
            **dict.fromkeys(("bound_push", "bound_frac"), push),
            **dict.fromkeys(("slack_bound_push", "slack_bound_frac"), push),
            "bound_relax_factor": 0.0,  # a limit is a limit
            "nlp_scaling_method": "none",  # the program comes scaled
            # For banded systems of this size, MUMPS's own scaling and choice of ordering cost more
            # than they save. These turn off the first, and choose minimum degree with dense rows.
            **dict.fromkeys(("mumps_permuting_scaling", "mumps_scaling"), 0),
            "mumps_pivot_order": 6,
            # Near a singular point IPOPT would ask for ever more pivoting, and one solve take
            # minutes.
            **dict.fromkeys(("mumps_pivtol", "mumps_pivtolmax"), 1e-8),
        },
    }
    problem: Any = {"x": w, "f": cost, "g": constraints}
    solver = casadi.nlpsol("plan", "ipopt", problem, options)
    bounds = {"lbx": program.least, "ubx": program.most, "lbg": program.lower, "ubg": program.upper}
    given = {name: values.tolist() for name, values in {"x0": program.guess, **bounds}.items()}
    # In the main thread IPOPT would swallow a Ctrl-C, and print a warning about it.
    with Threads(1) as pool:
        found = pool.submit(solver, **given).result()
    variables, reached, prices = (np.array(found[key].nonzeros()) for key in ("x", "g", "lam_g"))
    return Answer(variables, float(found["f"]), reached, prices, solver.stats()["success"])
