"""Machine code for a two-state model in the coordinates (x, y) of its axes, which grids use."""

from functools import cache
from typing import Any, NamedTuple

import casadi

from adaptive_therapy.models import native
from adaptive_therapy.models.axes import FURTHEST
from adaptive_therapy.models.equations import Equations
from adaptive_therapy.models.symbolic import LOCK, column, expressions, placed


class PlanarCode(NamedTuple):
    """Addresses of functions of the point (x, y) and the constants.

    The constants are the parameters, the low end and the unit of each axis, and the two doses.
    """

    rates: int
    """(x', y') without the drug, and then with MTD."""
    failure: list[int]
    recovery: list[int]
    """For each face of the condition: its level, and the derivatives of that by x and y."""


def compiled(equations: Equations) -> PlanarCode:
    with LOCK:  # or two threads could each compile it
        return _compiled(equations)


@cache
def _compiled(equations: Equations) -> PlanarCode:
    point, axes = casadi.SX.sym("point", 2), casadi.SX.sym("axes", 2, 2)
    parameters = casadi.SX.sym("parameters", len(equations.parameters))
    doses = casadi.SX.sym("doses", 2)
    states, stretches = [], []
    for k, state in enumerate(equations.states):
        if state.scale == "linear":
            value, stretch = axes[0, k] + axes[1, k] * point[k], axes[1, k]
        else:
            value, stretch = placed(state.scale, point[k], FURTHEST[state.scale])
        states.append(value)
        stretches.append(stretch)

    def function(outputs: list[Any]) -> Any:
        inputs = [point, casadi.veccat(parameters, axes, doses)]
        return casadi.Function("f", inputs, [column(outputs)], {"cse": True})

    rates, velocities = [state.rate.tree for state in equations.states], []
    for dose in casadi.vertsplit(doses):
        found = expressions(equations, rates, (column(states), dose, parameters))
        velocities.append(found / column(stretches))

    failure, recovery = equations.faces("failure"), equations.faces("recovery")
    found = expressions(equations, [*failure, *recovery], (column(states), 0.0, parameters))
    levels = casadi.vertsplit(found)
    faces = [function([level, casadi.gradient(level, point)]) for level in levels]
    first, *others = native.addresses([function(velocities), *faces])
    return PlanarCode(first, others[: len(failure)], others[len(failure) :])
