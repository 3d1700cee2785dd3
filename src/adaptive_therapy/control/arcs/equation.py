"""The discrete Bellman equation of a node, from the arcs that leave it. It knows no model.

This is a semi-Lagrangian scheme with long, accurately integrated steps. From each node, and for
each dose d, one arc of the true trajectory is followed. Its *stops* z_1, ..., z_K are the points
on it at which the scheme may switch dose, and c_k is the running cost of getting to z_k. With V_d
the least cost of a run that begins with the dose d,

    V_d(node) = min( c_k + V_other(z_k) over all k,  c_K + V_d(z_K) ).

V is interpolated at the stops, bilinearly with a correction for curvature, and is zero at a stop
that has reached the goal. A path can thus switch at any stop, but it gathers interpolation error
only when it does so, or once in K stops. Throughout, a `dose` is 0 for no drug and 1 for MTD.

Reference for semi-Lagrangian schemes in general:
    Falcone and Ferretti, Semi-Lagrangian Approximation Schemes for Linear and Hamilton-Jacobi
    Equations, 2013.
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.support.runtime.jit import inline, uint64

STOPS = 12
"""K. With more, a path is interpolated less often, but each node takes more memory and time."""

LEAST_COST_PER_RADIAN = 2.8e-4
"""The least cost that the time for one radian of a cycle may have. Interpolation can underestimate
a value, and if time were cheaper, going round and round to collect that error would be optimal."""

ARRIVED = -1
"""In place of a stop's cell: the arc has reached the goal, so there is no further cost."""
NO_STOP = -2
"""In place of a stop's cell: there is no stop here at which a value could be read."""

COST, UP, ACROSS = range(3)
"""The numbers kept for a stop: c_k, and the fractions of the way up and across its cell."""

# The *choice* at a node is the index of the stop at which to switch dose, or one of these.
CARRY_ON = STOPS
"""Keep the same dose beyond the last stop."""
READS_NOTHING = -1
"""The value depends on no other: the arc arrives, or leads nowhere."""


class Arcs(NamedTuple):
    """The stops of every arc, indexed [node, dose, stop]."""

    cell: np.ndarray
    """The flat index of the cell that holds the stop, or ARRIVED. NO_STOP pads a short arc."""
    stop: np.ndarray
    """[..., (COST, UP, ACROSS)]"""


class Field(NamedTuple):
    """The two value functions V_d on a lattice, with what is needed to interpolate them."""

    values: np.ndarray
    """[dose, node]"""
    bend: np.ndarray
    """[dose, cell, (up, across)]: the result of `cells.curvature_coefficients`."""
    width: int
    """The number of nodes in a row."""
    low: float
    high: float
    """With `low`, the bounds to which finite values are clipped."""

    @staticmethod
    def of(values: np.ndarray, low: float = -np.inf, high: float = np.inf) -> "Field":
        """A view of values indexed [dose, row, column], with no correction for curvature."""
        return Field(
            values=values.reshape(2, -1),
            bend=np.zeros((2, values[0].size, 2), np.float32),
            width=values.shape[-1],
            low=low,
            high=high,
        )


class Minimum(NamedTuple):
    """The right-hand side of a node's equation, and the choice that attains it."""

    value: float
    choice: int


@inline
def best(arcs: Arcs, field: Field, node: int, dose: int) -> Minimum:
    """Minimise over the choices on the arc that leaves a node under one dose.

    Interpolating in a cell with an infinite corner gives infinity or NaN. Neither is less than
    anything, so such a stop is never chosen.
    """
    cells, stops = arcs.cell[node, dose], arcs.stop[node, dose]
    least, choice = np.inf, READS_NOTHING
    for k in range(STOPS):
        if cells[k] == NO_STOP:
            return Minimum(least, choice)
        if cells[k] == ARRIVED:
            if stops[k, COST] < least:
                least, choice = float(stops[k, COST]), READS_NOTHING
            continue
        switching = _cost_via(field, 1 - dose, uint64(cells[k]), stops[k])
        if switching < least:
            least, choice = switching, k
    if cells[-1] >= 0:
        carrying_on = _cost_via(field, dose, uint64(cells[-1]), stops[-1])
        if carrying_on < least:
            least, choice = carrying_on, CARRY_ON
    return Minimum(least, choice)


@inline
def value_of_choice(arcs: Arcs, field: Field, node: int, dose: int, choice: int) -> float:
    """The right-hand side of a node's equation under a fixed choice, other than READS_NOTHING."""
    if choice == CARRY_ON:
        k, next_dose = STOPS - 1, dose
    else:
        k, next_dose = choice, 1 - dose
    return _cost_via(field, next_dose, uint64(arcs.cell[node, dose, k]), arcs.stop[node, dose, k])


@inline
def bounded(field: Field, value: float) -> float:
    """Clip a finite value to the field's bounds. Infinity and NaN give infinity."""
    return min(max(value, field.low), field.high) if value < np.inf else np.inf


@inline
def _cost_via(field: Field, dose: int, cell: int, stop: np.ndarray) -> float:
    """The cost of getting to a stop, plus the interpolated value of going on with `dose`."""
    v, bend = field.values[dose], field.bend[dose]
    width, one = uint64(field.width), uint64(1)
    cost, up, across = stop[COST], stop[UP], stop[ACROSS]
    below = v[cell] + across * (v[cell + one] - v[cell])
    above = v[cell + width] + across * (v[cell + width + one] - v[cell + width])
    correction = up * (1 - up) * bend[cell, 0] + across * (1 - across) * bend[cell, 1]
    # The correction may lower the cost by at most half of its size, so that the cost keeps its
    # sign. For recovery, a loop of steps that were better than free would lower values for ever.
    return cost + below + up * (above - below) - min(correction, abs(cost) / 2)
