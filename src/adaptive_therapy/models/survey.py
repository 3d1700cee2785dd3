"""A look over a model's whole range before any work: is it sound, and how fast does it move?

The formulas are sampled on a lattice. A pole between two samples is found as a zero of something
by which a rate divides. All the formulas and all their divisors are outputs of one function, so
that the work grows in proportion to the size of the model.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.models import formulas
from adaptive_therapy.models.axes import Axis
from adaptive_therapy.models.equations import Equations, Formula
from adaptive_therapy.models.formulas import Operation, Tree

SAMPLES = 65
INSET = 1e-9
"""Rates are never evaluated on the very edge, where one like S / (S + R) may be undefined."""
GROWTH = 100
"""A rate blows up if it grows by this factor on coming 10,000 times nearer to a point, or more.
A pole grows by 10,000 and a logarithm by 2."""
BISECTED = 1_000_000
"""The zeros that are examined, times the operations of the model. Only a model of hundreds of
divisors has more, and then those examined are spread evenly over its divisors."""


class Speeds(NamedTuple):
    """Medians over the ranges, in the coordinates of the axes."""

    drift_speed: float
    """Without the drug."""
    drug_speed: float
    """What MTD adds to that."""
    slowest: float
    """Of the slower state, under the dose that moves it more."""


class _Sampled(NamedTuple):
    """CasADi functions of (states, doses, parameters)."""

    rates: Any
    conditions: Any
    """The levels of `_conditions`."""
    divisors: Any
    hidden: Any
    """For each rate and then each condition, NaN where min, max or step has an undefined argument.
    Those would pass over it."""


@dataclass
class Survey:
    """Points are coordinates on the axes, stacked along the first index."""

    equations: Equations
    axes: tuple[Axis, Axis]
    parameters: Mapping[str, float]
    _checked: bool = False

    def rates_at(self, states: np.ndarray, dose: float) -> np.ndarray:
        """[state, ...], from values of the states that are stacked in the same way."""
        return self._evaluated(_sampled(self.equations).rates, states, dose)

    def levels_at(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """For "failure" and "recovery", if the model has them: positive where they hold."""
        levels = self._evaluated(_sampled(self.equations).conditions, states, 0.0)
        keys = [key for key in ("failure", "recovery") if getattr(self.equations, key)]
        return dict(zip(keys, levels, strict=False))

    def states_at(self, points: np.ndarray) -> np.ndarray:
        return np.array([axis.state(z) for axis, z in zip(self.axes, points, strict=True)])

    def is_open(self, points: np.ndarray) -> np.ndarray:
        """Whether a run from there has neither failed nor recovered."""
        levels = self.levels_at(self.states_at(points)).values()
        return ~np.any([level > 0 for level in levels], axis=0)

    def _evaluated(self, function: Any, states: np.ndarray, dose: float) -> np.ndarray:
        from adaptive_therapy.models.symbolic import evaluated

        constants = np.array([dose]), np.array([*self.parameters.values()])
        found = evaluated(function, [states.reshape(len(states), -1).T, *constants])
        return found.T.reshape(found.shape[1], *states.shape[1:])

    @property
    def doses(self) -> tuple[float, float]:
        return 0.0, self.parameters["d_max"]

    @cached_property
    def open_states(self) -> np.ndarray:
        """[state, sample], between the limits if any sample is."""
        points = _lattice(self.axes, INSET)
        inside = points[:, self.is_open(points)]
        return self.states_at(inside if inside.size else points.reshape(len(points), -1))

    @cached_property
    def speeds(self) -> Speeds:
        states = self.open_states
        stretch = [axis.stretch(x) + 0 * x for axis, x in zip(self.axes, states, strict=True)]
        off, on = (self.rates_at(states, dose) / stretch for dose in self.doses)
        drift_speed, drug_speed = _typical(np.hypot(*off)), _typical(np.hypot(*(on - off)))
        slowest = min(map(_typical, np.maximum(abs(off), abs(on))))
        # None may be nothing beside another, since times and steps are scaled by them.
        drift_speed, drug_speed = (
            max(drift_speed, 1e-3 * drug_speed) or 1.0,
            max(drug_speed, 1e-3 * drift_speed) or 1.0,
        )
        return Speeds(drift_speed, drug_speed, min(max(slowest, 1e-3 * drift_speed), drift_speed))

    @cached_property
    def is_linear_in_dose(self) -> bool:
        """Whether a lower dose does just what fast switching with the same mean does."""
        states, (_, top) = self.open_states[:, ::17], self.doses
        off, on = (self.rates_at(states, dose) for dose in self.doses)
        share = 0.37  # no round number, about which a curved response might be symmetric
        gap = self.rates_at(states, share * top) - (off + share * (on - off))
        return not np.any(abs(gap) > 1e-9 * (abs(off) + abs(on)))

    def check(self) -> None:
        """Refuse conditions and rates that are undefined or blow up."""
        if self._checked:
            return
        sampled, points = _sampled(self.equations), _lattice(self.axes, INSET)
        states, rates = self.states_at(points), [state.rate for state in self.equations.states]
        hidden = [self._evaluated(sampled.hidden, states, dose) for dose in self.doses]
        levels = self._evaluated(sampled.conditions, states, 0.0)
        for k, condition in enumerate(_conditions(self.equations)):
            undefined = np.isnan(levels[k]) | np.isnan(hidden[0][len(rates) + k])
            self._refuse(condition, points[:, undefined], "is undefined")

        inside, inner = self.is_open(points), self.states_at(_lattice(self.axes, 1e4 * INSET))
        for dose, unseen in zip(self.doses, hidden, strict=True):
            values, further = abs(self.rates_at(states, dose)), abs(self.rates_at(inner, dose))
            (zeros, poles), when = self._poles(dose, inside), f" with d = {dose:g}"
            for k, rate in enumerate(rates):
                undefined = np.isnan(values[k]) | np.isnan(unseen[k])
                self._refuse(rate, points[:, inside & undefined], "is undefined (NaN)" + when)
                huge = values[k] > np.minimum(GROWTH * further[k] + np.median(further[k]), 1e150)
                self._refuse(rate, points[:, inside & huge], "blows up" + when)
                self._refuse(rate, zeros[:, poles[k]], "blows up" + when)
        self._checked = True

    def _poles(self, dose: float, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points at which a divisor is zero, and for each rate whether it blows up there."""
        function, points = _sampled(self.equations).divisors, _lattice(self.axes, INSET)

        def is_positive(at: np.ndarray) -> np.ndarray:
            return self._evaluated(function, self.states_at(at), dose) > 0

        # Pairs of neighbouring samples, of which at least one lies between the limits.
        index = np.arange(inside.size).reshape(inside.shape)
        a = np.append(index[1:], index[:, 1:])
        b = np.append(index[:-1], index[:, :-1])
        points, inside = points.reshape(len(points), -1), inside.ravel()
        a, b = a[inside[a] | inside[b]], b[inside[a] | inside[b]]

        positive = is_positive(points)
        divisor, pair = np.nonzero(positive[:, a] != positive[:, b])
        every = 1 + len(pair) * function.n_instructions() // BISECTED
        divisor, a, b = divisor[::every], a[pair[::every]], b[pair[::every]]
        own = divisor, np.arange(len(divisor))
        first, a, b = positive[divisor, a], points[:, a], points[:, b]
        zeros = crossing(lambda at: is_positive(at)[own] == first, a, b)
        near, far = (
            abs(self.rates_at(self.states_at(zeros + share * (b - a)), dose))
            for share in (1e-8, 1e-3)
        )
        return zeros, self.is_open(zeros) & (near > GROWTH * far)

    def _refuse(self, formula: Formula, points: np.ndarray, fault: str) -> None:
        if points.size:
            point = points[:, points.shape[1] // 2].round(7)
            where = (f"{a.name} = {a.state(z):.3g}" for a, z in zip(self.axes, point, strict=True))
            raise InputError(f"{formula.place}: it {fault} at {', '.join(where)}")


def _typical(speeds: np.ndarray) -> float:
    return float(np.median(moving)) if (moving := speeds[speeds > 0]).size else 0.0


@lru_cache(maxsize=16)  # the rows of a table mostly share their ranges
def _lattice(axes: tuple[Axis, Axis], inset: float) -> np.ndarray:
    lines = (np.linspace(axis.ends[0] + inset, axis.ends[1] - inset, SAMPLES) for axis in axes)
    return np.array(np.meshgrid(*lines))


def crossing(
    holds: Callable[[np.ndarray], np.ndarray], inside: np.ndarray, outside: np.ndarray
) -> np.ndarray:
    """By bisection, the last points at which something holds, on the way from inside to outside."""
    for _ in range(50 if inside.size else 0):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def _conditions(equations: Equations) -> list[Formula]:
    rules = [condition for rule in equations.rules.values() for condition in rule[:2]]
    return [*filter(None, (equations.failure, equations.recovery)), *rules]


def _operations(trees: list[Tree], *symbols: str) -> list[Operation]:
    return [p for p in formulas.parts(trees) if isinstance(p, Operation) and p.symbol in symbols]


def _divisors(rates: list[Tree]) -> list[Tree]:
    """Formulas at whose zeros there may be a pole. A square hides its base's change of sign, so
    the parts of a divisor count too, and so does the base of any power."""
    bases = [power.arguments[0] for power in _operations(rates, "^")]
    bottoms = [quotient.arguments[1] for quotient in _operations(rates, "/")]
    return [part for part in formulas.parts([*bases, *bottoms]) if not isinstance(part, float)]


@lru_cache(maxsize=64)
def _sampled(equations: Equations) -> _Sampled:
    import casadi  # only here, so that the replication never loads it

    from adaptive_therapy.models.symbolic import LOCK, column, expressions, symbols_for

    rates = [state.rate.tree for state in equations.states]
    conditions = [condition.tree for condition in _conditions(equations)]
    with LOCK:
        inputs = symbols_for(equations)

        def hidden(tree: Tree) -> Any:
            choices = _operations([tree], "min", "max", "step")
            arguments = [part for choice in choices for part in choice.arguments]
            return casadi.sum1(casadi.fabs(expressions(equations, arguments, inputs)))

        groups = rates, conditions, _divisors(rates)
        outputs = [expressions(equations, trees, inputs) for trees in groups]
        outputs.append(column(hidden(tree) for tree in (*rates, *conditions)))
        return _Sampled(*(casadi.Function("f", list(inputs), [out]) for out in outputs))
