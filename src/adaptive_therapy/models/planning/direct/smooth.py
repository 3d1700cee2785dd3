"""A model's equations at one collocation point, with exact first and second derivatives.

Newton's method needs smooth functions that are defined wherever it may step. So kinks and steps
are rounded here, and a root or a logarithm takes the size of a negative argument. That can only
change which schedule is proposed: its value comes from a replay on the true equations.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import casadi

from adaptive_therapy.models.simulation.functions import Structure, Symbols
from adaptive_therapy.models.symbolic import EXACT, Algebra, column

TINY = 1e-30
"""Keeps a derivative finite where a state is exactly zero. It is lost in rounding elsewhere."""


class PointFunctions(NamedTuple):
    """Functions of (coordinates, control, h), of the constants, and of the kinks' widths."""

    values: Any
    """h times the velocity, h times the rate of the cost, and the level of each face."""
    jacobian: Any
    hessian: Any
    """Of a weighted sum of the values. The weights are a fourth argument."""
    kinks: Any
    """For each kink, the quantity that is zero on it."""
    steepness: Any
    """For each face, what its level is divided by to give a distance."""


class _Rounding:
    """Operations that round off abs, min, max and step, each kink over a width of its own."""

    def __init__(self) -> None:
        self.coordinates: Any = None
        self.arguments: list[Any] = []
        self.widths: list[Any] = []
        self.algebra: Algebra = {
            **EXACT,
            "abs": self.size,
            "max": lambda a, b: self.choice("max", 1, a, b),
            "min": lambda a, b: self.choice("min", -1, a, b),
            "step": self.step,
            "sqrt": lambda a: casadi.sqrt(casadi.fabs(a) + TINY),
            "log": lambda a: casadi.log(casadi.fabs(a) + TINY**9),
            "/": lambda a, b: a / casadi.if_else(b == 0, TINY, b),
            "^": self.power,
        }

    def width(self, argument: Any) -> Any:
        """None for a kink that no state moves, which may stay sharp."""
        if not casadi.depends_on(casadi.SX(argument), self.coordinates):
            return None
        self.arguments.append(argument)
        self.widths.append(casadi.SX.sym("width"))
        return self.widths[-1]

    def size(self, a: Any) -> Any:
        width = self.width(a)
        return casadi.fabs(a) if width is None else casadi.sqrt(a**2 + width**2)

    def choice(self, name: str, sign: int, a: Any, b: Any) -> Any:
        width = self.width(a - b)
        if width is None:
            return EXACT[name](a, b)
        return (a + b + sign * casadi.sqrt((a - b) ** 2 + width**2)) / 2

    def step(self, a: Any) -> Any:
        width = self.width(a)
        return a > 0 if width is None else (1 + casadi.tanh(a / width)) / 2

    @staticmethod
    def power(base: Any, exponent: Any) -> Any:
        is_whole = casadi.SX(exponent) == casadi.floor(casadi.SX(exponent))
        nonzero = casadi.if_else(base == 0, base + TINY, base)
        return casadi.if_else(is_whole, nonzero, casadi.fabs(nonzero)) ** exponent


def _finite(matrix: Any) -> Any:
    """A derivative that overflows, as a steep Hill function's can where it is flat, is 0."""
    entries = casadi.vertcat(casadi.SX(0, 1), *matrix.nonzeros())
    return casadi.SX(matrix.sparsity(), casadi.if_else(casadi.fabs(entries) < 1e300, entries, 0))


@lru_cache(maxsize=32)
def point_functions(structure: Structure) -> PointFunctions:
    """Hold the LOCK."""
    rounding = _Rounding()
    symbols = Symbols(structure, rounding.algebra)
    rounding.coordinates, h = symbols.coordinates, casadi.SX.sym("h")
    _, cost, velocity = symbols.rates()
    levels = symbols.values(symbols.faces())
    variables = casadi.vertcat(symbols.coordinates, symbols.control, h)
    inputs = [variables, symbols.constants, column(rounding.widths)]
    values = casadi.cse(column([h * velocity, h * cost, levels]))
    weights = casadi.SX.sym("weights", values.numel())
    hessian, _ = casadi.hessian(casadi.dot(weights, values), variables)
    steepness = symbols.steepness(casadi.jacobian(levels, symbols.coordinates))
    return PointFunctions(
        casadi.Function("values", inputs, [values]),
        casadi.Function("jacobian", inputs, [_finite(casadi.jacobian(values, variables))]),
        casadi.Function("hessian", [*inputs, weights], [_finite(hessian)]),
        casadi.Function("kinks", inputs, [column(rounding.arguments)]),
        casadi.Function("steepness", inputs, [column([steepness])]),
    )
