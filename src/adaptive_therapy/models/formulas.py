"""Arithmetic as people type it, parsed into trees. No text is ever handed to an interpreter.

A condition becomes its *level*, a formula that is positive exactly where the condition holds.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive_therapy.errors import InputError, unknown

LONGEST, DEEPEST, LARGEST = 1000, 50, 5000
"""Characters of a formula; then its levels and its operations, with definitions written out."""

FUNCTIONS = ("exp", "log", "ln", "sqrt", "abs", "min", "max", "sin", "cos", "tanh", "step")
CONSTANTS = {"pi": math.pi, "\u03c0": math.pi}
"""What these names mean in a file that does not define them."""
NUMPY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "step": lambda value: np.heaviside(value, 0.0),
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "tanh")},
}
"""For constants, such as a range. Whatever depends on a state is evaluated by CasADi."""

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{NAME}|\*\*|[<>]=?|\S")
_RAISED = "\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079"
_TYPOGRAPHY = {
    "[\u2212\u2010-\u2015]": "-",
    "[\u00d7\u00b7\u22c5\u2217]": "*",
    "[\u00f7\u2044\u2215]": "/",
    "\u2264": "<=",
    "\u2265": ">=",
}


_EQUALITY = "is not arithmetic; a condition is an inequality, so write abs(x - 1) < 0.01 for x == 1"
_ADVICE = {
    "=": _EQUALITY,
    "!": "is not arithmetic; write x < 1 or x > 1 for x != 1",
    "&": "is not arithmetic; write 'and'",
    "|": "is not arithmetic; write 'or', or abs(x) for |x|",
}


@dataclass(frozen=True, eq=False)
class Operation:
    """Compared by identity. A definition is one object, shared by all the formulas that use it."""

    symbol: str
    """A key of NUMPY."""
    arguments: tuple["Tree", ...]
    depth: int
    size: int


Tree = Operation | str | float
"""A string is a name."""


def apply(symbol: str, *arguments: Tree) -> Tree:
    """The operation, or its value if the arguments are numbers."""
    if all(isinstance(argument, float) for argument in arguments):
        with np.errstate(all="ignore"):
            value = float(NUMPY[symbol](*arguments))
        if not np.isfinite(value):
            shown = [f"{argument:g}" for argument in arguments]
            text = f"{symbol}({shown[0]})" if symbol.isalpha() else f" {symbol} ".join(shown)
            raise InputError(f"{text} is too large or undefined")
        return value
    inner = [argument for argument in arguments if isinstance(argument, Operation)]
    depth = 1 + max((argument.depth for argument in inner), default=0)
    size = 1 + sum(argument.size for argument in inner)
    if depth > DEEPEST or size > LARGEST:
        limit = f"{DEEPEST} levels" if depth > DEEPEST else f"{LARGEST:,} operations"
        raise InputError(f"with its definitions written out, it passes the limit of {limit}")
    return Operation(symbol, arguments, depth, size)


def normal(text: str) -> str:
    """Without what word processors add. Both forms of the letter mu become one, for example."""
    if text.isascii():
        return text.strip()
    text = re.sub(f"[{_RAISED}]+", r"^(\g<0>)", text)
    text = "".join(
        c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf"
    )
    for marks, plain in _TYPOGRAPHY.items():
        text = re.sub(marks, plain, text)
    return text.strip()


def words(text: str) -> set[str]:
    return set(_TOKEN.findall(normal(text[:LONGEST])))


def parse(text: str, meaning: Callable[[str], Tree], condition: bool = False) -> Tree:
    """`meaning` gives the tree that a name stands for."""
    if len(text) > LONGEST:
        raise InputError(f"it is longer than the limit of {LONGEST:,} characters")
    parser = _Parser(_TOKEN.findall(normal(text))[::-1], meaning)
    tree, is_condition = parser.either()
    if parser.waiting:
        raise parser.unexpected()
    if is_condition != condition:
        wanted = "a comparison, such as N > 1" if condition else "a number, not a comparison"
        raise InputError(f"it must be {wanted}")
    return tree


_Parsed = tuple[Tree, bool]
"""A tree, and whether it is the level of a condition."""


@dataclass
class _Parser:
    """Recursive descent, with one method for each precedence, loosest first."""

    waiting: list[str]
    """The tokens, last first."""
    meaning: Callable[[str], Tree]
    nesting: int = 0
    previous: str = ""
    """The token that was last taken."""

    def next(self) -> str:
        self.previous = self.waiting.pop()
        return self.previous

    def take(self, *tokens: str) -> str | None:
        return self.next() if self.waiting and self.waiting[-1].lower() in tokens else None

    def unexpected(self) -> InputError:
        if not self.waiting:
            return InputError("it ends too soon: a bracket is open, or a term is missing")
        token = self.waiting[-1]
        if token == ",":
            return InputError("a comma belongs only in min and max; write decimals with a point")
        if token.lower() == "if":
            return InputError(
                "'if' is not an operator; write a * step(x > 1) for a if x > 1 else 0"
            )
        if token.isalnum() or len(token) > 2 or token == "(":
            product = f"{self.previous[:20]} * {token[:20]}"
            return InputError(f"an operator is missing before {token!r}; write {product}")
        fault = "is out of place" if token in "+-**/^)<=>=" else "is not arithmetic"
        return InputError(f"{token!r} {_ADVICE.get(token, fault)}")

    def either(self) -> _Parsed:
        return self.joined("or", "max", lambda: self.joined("and", "min", self.comparison))

    def joined(self, word: str, symbol: str, part: Callable[[], _Parsed]) -> _Parsed:
        left = part()
        while self.take(word):
            right = part()
            if not (left[1] and right[1]):
                raise InputError(f"'{word}' needs a comparison on each side")
            left = apply(symbol, left[0], right[0]), True
        return left

    def comparison(self) -> _Parsed:
        left, level = self.terms(), None
        while sign := self.take("<", ">", "<=", ">="):
            right = self.terms()
            step = _arithmetic("-", *((left, right) if sign[0] == ">" else (right, left)))[0]
            left, level = right, step if level is None else apply("min", level, step)
        return left if level is None else (level, True)

    def terms(self) -> _Parsed:
        left = self.factors()
        while symbol := self.take("+", "-"):
            left = _arithmetic(symbol, left, self.factors())
        return left

    def factors(self) -> _Parsed:
        left = self.power()
        while symbol := self.take("*", "/"):
            left = _arithmetic(symbol, left, self.power())
        return left

    def power(self) -> _Parsed:
        self.nesting += 1
        if self.nesting > DEEPEST:
            raise InputError(f"it nests deeper than the limit of {DEEPEST} levels")
        if sign := self.take("+", "-"):
            result = _arithmetic(sign, (0.0, False), self.power())
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = _arithmetic("^", result, self.power())
        self.nesting -= 1
        return result

    def atom(self) -> _Parsed:
        if self.take("("):
            return self.closed(self.either())
        token = self.waiting[-1] if self.waiting else ""
        if re.match(r"\.?[0-9]", token):
            if not np.isfinite(number := float(self.next())):
                raise InputError(f"{token[:20]} is too large")
            return number, False
        if not re.fullmatch(NAME, token):
            raise self.unexpected()
        self.next()
        return self.call(token) if self.take("(") else (self.meaning(token), False)

    def call(self, name: str) -> _Parsed:
        if name not in FUNCTIONS:
            raise InputError(unknown("function", name, FUNCTIONS))
        arguments = [self.either()]
        while self.take(","):
            arguments.append(self.either())
        if (len(arguments) > 1) != (several := name in ("min", "max")):
            raise InputError(
                f"{name} takes {'two or more arguments' if several else 'one argument'}"
            )
        if (
            name == "step"
        ):  # of a number, or of a comparison, whose level is positive where it holds
            return self.closed((apply(name, arguments[0][0]), False))
        name = "log" if name == "ln" else name
        result = arguments[0] if several else _arithmetic(name, arguments[0])
        for argument in arguments[1:]:
            result = _arithmetic(name, result, argument)
        return self.closed(result)

    def closed(self, inside: _Parsed) -> _Parsed:
        if not self.take(")"):
            raise self.unexpected()
        return inside


def _arithmetic(symbol: str, *arguments: _Parsed) -> _Parsed:
    if any(is_condition for _, is_condition in arguments):
        raise InputError("a comparison cannot be used as a number; step(x > 1) is 1 or 0")
    return apply(symbol, *(tree for tree, _ in arguments)), False


def evaluate(tree: Tree, values: Mapping[str, Any]) -> Any:
    """On numbers, where what is undefined gives NaN or infinity."""
    if not isinstance(tree, Operation):
        return values[tree] if isinstance(tree, str) else tree
    known: dict[Tree, Any] = {name: value for name, value in values.items()}
    with np.errstate(all="ignore"):
        evaluate_all([tree], known, NUMPY)
    return known[tree]


def evaluate_all(
    trees: Iterable[Tree], known: dict[Tree, Any], algebra: Mapping[str, Callable[..., Any]]
) -> None:
    """Add the value of every part of the trees to `known`, which has those of the names.

    Each is worked out once, with the given operations.
    """
    for part in parts(trees):
        if isinstance(part, Operation) and part not in known:
            arguments = (a if isinstance(a, float) else known[a] for a in part.arguments)
            known[part] = algebra[part.symbol](*arguments)


def parts(trees: Iterable[Tree]) -> list[Tree]:
    """The trees and all that they are made of, once each, and each after its own arguments."""
    seen: dict[Tree, None] = {}

    def visit(tree: Tree) -> None:
        if tree not in seen:
            for argument in tree.arguments if isinstance(tree, Operation) else ():
                visit(argument)
            seen[tree] = None

    for tree in trees:
        visit(tree)
    return list(seen)


def faces(level: Tree, symbol: str) -> list[Tree]:
    """Smoother formulas of which `level` is the "min" or the "max": the sides of a box, say."""
    if not isinstance(level, Operation):
        return [level]
    first, last = level.arguments[0], level.arguments[-1]
    if level.symbol == symbol:
        return faces(first, symbol) + faces(last, symbol)
    if level.symbol == "abs" and symbol == "max":
        return [first, apply("-", 0.0, first)]
    if level.symbol == "-":
        plus, minus = faces(first, symbol), faces(last, "min" if symbol == "max" else "max")
        if len(plus) * len(minus) <= 8:
            return [apply("-", a, b) for a in plus for b in minus]
    return [level]
