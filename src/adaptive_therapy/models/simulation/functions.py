"""A model's equations in working coordinates: as expressions, and as machine code."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import casadi

from adaptive_therapy.models import native
from adaptive_therapy.models.equations import Equations
from adaptive_therapy.models.formulas import Tree
from adaptive_therapy.models.simulation.ode import STATES, TIME
from adaptive_therapy.models.symbolic import EXACT, LOCK, Algebra, column, expressions, placed

FURTHEST = {"log": 200.0, "logit": 30.0}
"""Beyond these coordinates a state counts as constant. At 200, the cube of its inverse, which a
second derivative may contain, is still finite. At 30, one minus a share still has three digits."""
LEVELS = 2
"""No drug and MTD."""


class Structure(NamedTuple):
    """All that a model's code depends on. The numbers are given to it as constants."""

    equations: Equations
    scales: tuple[str, ...]
    """The working coordinate of each state: "linear", "log" or "logit"."""


class Symbols:
    """The variables of a form, and its equations in terms of them. Hold the LOCK to use it."""

    def __init__(self, structure: Structure, algebra: Algebra = EXACT) -> None:
        self.equations, self.algebra = structure.equations, algebra
        self.coordinates = casadi.SX.sym("coordinates", len(structure.scales))
        self.control = casadi.SX.sym("control", LEVELS - 1)
        self.parameters = casadi.SX.sym("parameters", len(self.equations.parameters))
        self.levels = casadi.SX.sym("levels", 1, LEVELS)
        self.sizes = casadi.SX.sym("sizes", len(structure.scales))
        self.constants = casadi.veccat(self.parameters, self.levels, self.sizes)

        states, stretches, magnitudes = [], [], []
        for k, scale in enumerate(structure.scales):
            z, is_linear = self.coordinates[k], scale == "linear"
            state, stretch = (z, 1.0) if is_linear else placed(scale, z, FURTHEST[scale])
            states.append(state)
            stretches.append(stretch)
            magnitudes.append(casadi.fabs(z) + self.sizes[k] if is_linear else 1.0)
        self.states, self.stretches = column(states), column(stretches)
        self.magnitudes = column(magnitudes)
        """The change of each coordinate that is a relative change of one."""

    def values(self, trees: Sequence[Tree], doses: Any = 0.0) -> Any:
        given = self.states, doses, self.parameters
        return expressions(self.equations, trees, given, self.algebra)

    def rates(self) -> tuple[Any, Any, Any]:
        """Under the control: the rates of the drugs, of the cost, and of the coordinates."""
        weights = casadi.vertcat(1 - casadi.sum1(self.control), self.control)
        trees = [state.rate.tree for state in self.equations.states]
        at_levels = [self.values(trees, doses) for doses in casadi.horzsplit(self.levels)]
        velocity = casadi.horzcat(*at_levels) @ weights / self.stretches
        drugs = casadi.sum1(self.levels @ weights)
        if self.equations.objective == "survival":
            return drugs, casadi.SX(-1), velocity
        return drugs, drugs + self.parameters[self.equations.parameters.index("sigma")], velocity

    def faces(self) -> list[Tree]:
        return [*self.equations.faces("failure"), *self.equations.faces("recovery")]

    def steepness(self, gradients: Any) -> Any:
        """For each face, what its level is divided by to give a distance. It is never zero."""
        change = casadi.fabs(gradients) @ self.magnitudes
        return casadi.if_else(change > 1e-300, casadi.fmin(change, 1e300), 1e-300)


def rates_address(structure: Structure) -> int:
    """For `Ode.rates`."""
    with LOCK:  # or two threads could each compile it
        return _rates_address(structure)


def faces_address(structure: Structure, trigger: Tree | None = None) -> int:
    """For `Ode.faces`, with a rule's condition as the last face if one is given."""
    with LOCK:
        return _faces_address(structure, trigger)


def _as_point(coordinates: Any) -> Any:
    return casadi.vertcat(casadi.SX.sym("others", STATES), coordinates)


@cache
def _rates_address(structure: Structure) -> int:
    symbols = Symbols(structure)
    inputs = [_as_point(symbols.coordinates), symbols.control, symbols.constants]
    slope = column([*[0.0] * TIME, 1.0, *symbols.rates()])
    return native.addresses([casadi.Function("rates", inputs, [slope], {"cse": True})])[0]


@cache
def _faces_address(structure: Structure, trigger: Tree | None) -> int:
    symbols = Symbols(structure)
    levels = symbols.values([*symbols.faces(), *([] if trigger is None else [trigger])])
    gradients = casadi.jacobian(levels, symbols.coordinates)
    velocity, steepness = (
        casadi.SX.sym("velocity", len(structure.scales)),
        symbols.steepness(gradients),
    )
    inputs = [_as_point(symbols.coordinates), _as_point(velocity), symbols.constants]
    out = column([levels / steepness, gradients @ velocity / steepness])
    return native.addresses([casadi.Function("faces", inputs, [out], {"cse": True})])[0]
