"""A model's formulas in SymPy: carried into the coordinates (x, y), and differentiated."""

import math
import operator
from collections.abc import Callable
from typing import Any

import sympy

from adaptive_therapy.errors import InputError
from adaptive_therapy.models.custom import formulas
from adaptive_therapy.models.custom.axes import FURTHEST
from adaptive_therapy.models.custom.equations import Equations
from adaptive_therapy.models.custom.formulas import Tree
from adaptive_therapy.models.custom.keys import DOSE


class Positive(sympy.Function):
    """1 where its argument is positive, and otherwise 0."""


class Larger(sympy.Function):
    """The larger of two. SymPy's own Max spends long on proofs about its arguments."""

    def fdiff(self, argindex: int = 1) -> Any:
        first = Positive(self.args[0] - self.args[1])
        return first if argindex == 1 else 1 - first


class Size(sympy.Function):
    """The absolute value. SymPy's own would ask whether its argument is complex."""

    def fdiff(self, argindex: int = 1) -> Any:
        return 2 * Positive(self.args[0]) - 1


def _smaller(a: Any, b: Any) -> Any:
    return -Larger(-a, -b)


def _in_floats(symbol: str, symbolic: Callable[..., Any]) -> Callable[..., Any]:
    """Where terms cancel to numbers, SymPy would work out a tower of powers exactly."""

    def operation(*arguments: Any) -> Any:
        if symbol == "/" and arguments[1] == 0.0:
            raise InputError("a formula of the model divides by something that is always zero")
        if all(isinstance(argument, float) for argument in arguments):
            return float(formulas.NUMPY[symbol](*arguments))
        result = symbolic(*(sympy.Float(a) if isinstance(a, float) else a for a in arguments))
        return as_float(result) if result.is_number else result

    return operation


def as_float(number: Any) -> float:
    try:
        return float(number)
    except (TypeError, OverflowError):
        return math.nan


_SYMPY = {
    symbol: _in_floats(symbol, symbolic)
    for symbol, symbolic in {
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "^": operator.pow,
        "exp": lambda a: sympy.exp(a, evaluate=False),
        "log": lambda a: sympy.log(a, evaluate=False),
        "sqrt": sympy.sqrt,
        "abs": Size,
        "min": _smaller,
        "max": Larger,
    }.items()
}


class Algebra:
    """The symbols are ours, so that no name in a file can mean anything to SymPy."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.coordinates = sympy.symbols("x y")
        self.states = sympy.symbols("u v")
        self.constants = sympy.symbols(f"p:{len(equations.parameters) + 4}")
        """The parameters, and then the low end and the unit of each axis."""
        self._names = dict(zip(equations.parameters, self.constants, strict=False))
        self._names |= {s.name: u for s, u in zip(equations.states, self.states, strict=True)}
        self.placed: dict[Any, Any] = {}
        """Each state in terms of its coordinate."""
        self._stretches = []
        for k, (z, u) in enumerate(zip(self.coordinates, self.states, strict=True)):
            low, unit = self.constants[2 * k - 4], self.constants[2 * k - 3]
            if (scale := equations.states[k].scale) == "linear":
                self.placed[u], stretch = low + unit * z, unit
            else:
                grown = sympy.exp(
                    Larger(_smaller(z, sympy.Float(FURTHEST[scale])), -FURTHEST[scale])
                )
                self.placed[u] = grown if scale == "log" else grown / (1 + grown)
                stretch = u if scale == "log" else u * (1.0 - u)
            self._stretches.append(stretch)

    def _expression(self, tree: Tree, dose: Any = 0.0) -> Any:
        value = formulas.evaluate(tree, {**self._names, DOSE: dose}, _SYMPY)
        return sympy.Float(value) if isinstance(value, float) else value

    def rates(self) -> list[Any]:
        """(x', y') without the drug, and then with MTD."""
        return [
            self._expression(state.rate.tree, dose) / stretch
            for dose in (0.0, self._names["d_max"])
            for state, stretch in zip(self.equations.states, self._stretches, strict=True)
        ]

    def level(self, tree: Tree) -> list[Any]:
        """A level, and its derivatives by x and y."""
        level = self._expression(tree)
        return [
            level,
            *(level.diff(u) * s for u, s in zip(self.states, self._stretches, strict=True)),
        ]
