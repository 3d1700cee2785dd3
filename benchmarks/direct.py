"""Direct multiple shooting in CasADi and IPOPT: a free final time, and one dose for each step."""

import math
import time

import casadi
import numpy as np

import adaptive_therapy as at
from adaptive_therapy.game import equations

STEPS = 200
DURATIONS = (2, 10, 40)
"""First guesses. The path is guessed as a straight line to the recovery barrier."""


def attempts(problem: at.Problem, start: at.State) -> list[tuple[float, float]]:
    """The seconds and the cost of each try. Building the program is shared between them."""
    began = time.perf_counter()
    z, d, h = casadi.SX.sym("z", 2), casadi.SX.sym("d"), casadi.SX.sym("h")

    def slope(z: casadi.SX) -> casadi.SX:
        q, p = (1 / (1 + casadi.exp(-z[k])) for k in range(2))
        a, b = equations.vop_advantage(problem, p), equations.gly_advantage(problem, q)
        return casadi.vertcat(a, b - d)

    k = [slope(z)]
    for share in (0.5, 0.5, 1):
        k.append(slope(z + share * h * k[-1]))
    step = casadi.Function("step", [z, d, h], [z + h / 6 * (k[0] + 2 * (k[1] + k[2]) + k[3])])

    program = casadi.Opti()
    path, doses, total = (
        program.variable(2, STEPS + 1),
        program.variable(1, STEPS),
        program.variable(),
    )
    cost = total * (casadi.sum2(doses) / STEPS + problem.sigma)
    program.minimize(cost)
    program.subject_to(path[:, 1:] == step.map(STEPS)(path[:, :-1], doses, total / STEPS))
    program.subject_to([path[:, 0] == casadi.DM(start.logit), path[1, -1] == problem.y_r])
    program.subject_to([program.bounded(0, doses, problem.d_max), path[1, :] <= problem.y_f])
    program.subject_to(total >= 0)
    quiet = {"print_level": 0, "sb": "yes", "max_iter": 500}
    program.solver(
        "ipopt", {"expand": True, "print_time": False, "show_eval_warnings": False}, quiet
    )

    results = []
    for duration in DURATIONS:
        program.set_initial(
            path, np.linspace(start.logit, (start.logit[0], problem.y_r), STEPS + 1).T
        )
        program.set_initial(doses, problem.d_max / 2)
        program.set_initial(total, duration)
        try:
            found = float(program.solve().value(cost))
        except RuntimeError:
            found = math.inf
        results.append((time.perf_counter() - began, found))
        began = time.perf_counter()
    return results
