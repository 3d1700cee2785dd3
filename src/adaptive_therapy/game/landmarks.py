"""The nullclines of the game, its fixed point, and the lower bound on total drugs."""

import math
from collections.abc import Callable

from adaptive_therapy.errors import InputError
from adaptive_therapy.game import equations
from adaptive_therapy.game.problem import Problem, State

FAR = 1e6
"""A logit that stands for an edge of the triangle where arithmetic needs a finite one."""


def crossing(rising: Callable[[float], float], start: float, end: float) -> float:
    """Where a function that rises from `start` to `end` passes zero, or else the nearer end.

    This is bisection rather than SciPy's brentq because every job of the pipeline comes here,
    and importing scipy.optimize takes longer than most of them run.
    """
    if rising(start) >= 0:
        return start
    if rising(end) <= 0:
        return end
    while abs(end - start) > 1e-15 * (1 + abs(start)):
        middle = (start + end) / 2
        start, end = (middle, end) if rising(middle) < 0 else (start, middle)
    return end


def turning_y(problem: Problem) -> float:
    """The y where A = 0 and x turns round, clipped to the barriers."""
    return crossing(
        lambda y: equations.vop_advantage(problem, equations.expit(y)), problem.y_r, problem.y_f
    )


def turning_x(problem: Problem, d: float) -> float:
    """The x where B = d and y turns round, or +-FAR if that is beyond an edge."""
    at_0, at_1 = (equations.gly_advantage(problem, q) - d for q in (0, 1))
    if at_0 * at_1 < 0:
        return math.log(-at_0 / at_1)
    return FAR if abs(at_1) <= abs(at_0) and (at_0 != at_1 or at_0 >= 0) else -FAR


def fixed_point(problem: Problem) -> State:
    """The centre round which untreated tumours of the cyclic regime turn."""
    if problem.regime != "cyclic":
        raise InputError(f"a {problem.regime} tumour has no fixed point inside the triangle")
    p = crossing(lambda p: equations.vop_advantage(problem, p), 0.0, 1.0)
    return State(*equations.fractions(equations.expit(turning_x(problem, 0.0)), p))


def drug_bound(problem: Problem, start: State) -> float:
    """No schedule that recovers from `start` uses less drug. docs/findings.md has the proof.

    The bound is the height of the lowest point of the drug-free orbit above the recovery
    barrier. Outside the cyclic regime there is no such orbit, and the bound is zero.
    """
    x, y = start.logit
    if problem.regime != "cyclic" or not math.isfinite(x + y):
        return 0.0
    level, x_0 = equations.conserved(problem, x, y), turning_x(problem, 0.0)
    centre = fixed_point(problem).logit[1]
    if centre <= problem.y_r:
        return 0.0
    lowest = crossing(lambda y: equations.conserved(problem, x_0, y) - level, centre, problem.y_r)
    return lowest - problem.y_r
