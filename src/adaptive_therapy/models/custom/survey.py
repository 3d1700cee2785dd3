"""A look over a model's whole range before any work: is it sound, and how fast does it move?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.models.custom.axes import Axis
from adaptive_therapy.models.custom.equations import Equations, Formula
from adaptive_therapy.models.custom.formulas import Operation, Tree, evaluate, within
from adaptive_therapy.models.custom.keys import DOSE

SAMPLES = 65
INSET = 1e-9
"""Rates are never evaluated on the very edge, where one like S / (S + R) may be undefined."""


@dataclass
class Survey:
    equations: Equations
    axes: tuple[Axis, Axis]
    parameters: Mapping[str, float]
    _checked: bool = False

    def at(self, tree: Tree, points: np.ndarray, dose: float = 0.0) -> np.ndarray:
        """The value of a formula at coordinates that are stacked along the first axis."""
        states = {axis.name: axis.state(z) for axis, z in zip(self.axes, points, strict=True)}
        value = evaluate(tree, {**self.parameters, **states, DOSE: dose})
        return np.broadcast_to(value, points.shape[1:])

    def is_open(self, points: np.ndarray) -> np.ndarray:
        """Whether a run from there has neither failed nor recovered."""
        ends = filter(None, (self.equations.failure, self.equations.recovery))
        return ~np.any([self.at(end.tree, points) > 0 for end in ends], axis=0)

    @property
    def _points(self) -> np.ndarray:
        return _lattice(self.axes, INSET)

    @cached_property
    def speeds(self) -> tuple[float, float]:
        """The median speed in (x, y) without the drug, and the median that MTD adds."""
        points = self._points[:, self.is_open(self._points)]
        points = points if points.size else self._points.reshape(2, -1)
        off, on = (
            np.array(
                [
                    self.at(state.rate.tree, points, dose) / axis.stretch(axis.state(z))
                    for state, axis, z in zip(self.equations.states, self.axes, points, strict=True)
                ]
            )
            for dose in (0.0, self.parameters["d_max"])
        )
        pace, push = (
            float(np.median(moving)) if (moving := speed[speed > 0]).size else 0.0
            for speed in (np.hypot(*off), np.hypot(*(on - off)))
        )
        return max(pace, 1e-3 * push) or 1.0, max(push, 1e-3 * pace) or 1.0

    def check(self) -> None:
        """Refuse conditions and rates that are undefined or blow up."""
        if self._checked:
            return
        rules = [c for rule in self.equations.rules.values() for c in (rule.stop, rule.resume)]
        for formula in filter(None, (self.equations.failure, self.equations.recovery, *rules)):
            undefined = np.isnan(self.at(formula.tree, self._points))
            self._refuse(formula, self._points[:, undefined], "is undefined")
        for state in self.equations.states:
            for dose in (0.0, self.parameters["d_max"]):
                self._check_rate(state.rate, dose)
        self._checked = True

    def _check_rate(self, rate: Formula, dose: float) -> None:
        points, when = self._points, f" with d = {dose:g}"
        values, inside = self.at(rate.tree, points, dose), self.is_open(points)
        self._refuse(rate, points[:, inside & np.isnan(values)], "is undefined (NaN)" + when)
        further = np.abs(self.at(rate.tree, _lattice(self.axes, 1e4 * INSET), dose))
        huge = np.abs(values) > np.minimum(100 * further + np.median(further), 1e150)
        self._refuse(rate, points[:, inside & huge], "blows up" + when)
        for divisor in set(_divisors(rate.tree)):
            zeros, step = self._zeros(divisor, dose)
            near, far = (np.abs(self.at(rate.tree, zeros + k * step, dose)) for k in (1e-8, 1e-3))
            self._refuse(
                rate, zeros[:, self.is_open(zeros) & (near > 100 * far)], "blows up" + when
            )

    def _zeros(self, tree: Tree, dose: float) -> tuple[np.ndarray, np.ndarray]:
        """Where a formula changes sign between two samples, and the step from one to the other."""
        points = self._points
        a = np.hstack([points[:, 1:].reshape(2, -1), points[:, :, 1:].reshape(2, -1)])
        b = np.hstack([points[:, :-1].reshape(2, -1), points[:, :, :-1].reshape(2, -1)])
        first = self.at(tree, a, dose) > 0
        differ = first != (self.at(tree, b, dose) > 0)
        a, b, first = a[:, differ], b[:, differ], first[differ]
        return crossing(lambda z: (self.at(tree, z, dose) > 0) == first, a, b), b - a

    def _refuse(self, formula: Formula, points: np.ndarray, fault: str) -> None:
        if points.size:
            point = points[:, points.shape[1] // 2].round(7)
            where = (f"{a.name} = {a.state(z):.3g}" for a, z in zip(self.axes, point, strict=True))
            raise InputError(f"{formula.place}: it {fault} at {', '.join(where)}")


@lru_cache(maxsize=16)  # the rows of a table mostly share their ranges
def _lattice(axes: tuple[Axis, Axis], inset: float) -> np.ndarray:
    lines = (np.linspace(axis.ends[0] + inset, axis.ends[1] - inset, SAMPLES) for axis in axes)
    return np.array(np.meshgrid(*lines))


def crossing(holds: Any, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """By bisection, the last points at which something holds, on the way from inside to outside."""
    for _ in range(50 if inside.size else 0):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def _divisors(tree: Tree) -> Iterator[Tree]:
    """Formulas at whose zeros there may be a pole. A square hides its base's change of sign."""
    for part in within(tree):
        if isinstance(part, Operation) and part.symbol in ("/", "^"):
            divisor = part.arguments[part.symbol == "/"]
            yield from (inner for inner in within(divisor) if not isinstance(inner, float))
