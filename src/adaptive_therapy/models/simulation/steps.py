"""One step of integration, with an estimate of its error.

The usual step is the explicit Runge-Kutta pair of Dormand and Prince, of orders 5 and 4. Where its
length is limited by stability rather than accuracy, the linearly implicit Euler method with
extrapolation takes over, which is stable at any length. See Hairer, Norsett and Wanner, Solving
Ordinary Differential Equations I, section II.5, and Hairer and Wanner, volume II, IV.2 and IV.9.

Both read the slope at the point from the row SLOPE of the scratch array, and write the rows END and
END_SLOPE. They return the error as a multiple of the tolerance, and the stiffness: the length of
the step times the fastest rate at which neighbouring runs converge.
"""

import math

import numpy as np

from adaptive_therapy.models.simulation.ode import (
    END,
    END_SLOPE,
    MATRICES,
    SIZE,
    SLOPE,
    SPARE,
    STATES,
    TIME,
    TRIAL,
    Ode,
)
from adaptive_therapy.models.simulation.slopes import Hold, derivative
from adaptive_therapy.support.runtime.jit import helper, inline

TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
"""The fifth-order weights less the fourth-order ones."""
ORDER = 5
"""Of both methods. The implicit one extrapolates from 1, 2, ... this many Euler steps."""
SMALL_STATE = 1e4
"""A state far below its SIZE may be this much less accurate, relative to itself, than a large one.
So a few resistant cells are followed closely, and a drug that has washed out costs few steps."""
NEGLIGIBLE = 1e-6
"""Of SIZE. Some floor is needed, or a state that is zero but for rounding would stop the run."""
DIFFERENCE = 1e-7
"""For the Jacobian, by forward differences. Its error affects stability only, not accuracy."""


def scratch_rows(entries: int) -> int:
    """For points of this many entries."""
    return MATRICES + ORDER + 2 * entries


@inline
def _magnitude(ode: Ode, i: int, value: float) -> float:
    """What an error in one state is measured against."""
    size, value = ode.extents[SIZE, i], abs(value)
    if size == 0:  # a logarithm, whose error is already relative, unless it is huge
        return 1 + 1e-3 * value
    return max(value, min(size, SMALL_STATE * value), NEGLIGIBLE * size)


@inline
def _error(ode: Ode, point: np.ndarray, end: np.ndarray, i: int, difference: float) -> float:
    """The square of a state's error. The drugs and the cost follow the states' own steps."""
    return (difference / _magnitude(ode, i, max(abs(point[i]), abs(end[i])))) ** 2


@helper
def explicit(
    ode: Ode, point: np.ndarray, control: np.ndarray, hold: Hold, h: float
) -> tuple[float, float, float]:
    """(error, stiffness, the share of the rescue at the end)"""
    work, share = ode.work, 0.0
    for stage in range(1, 7):
        # The last two stages are at the same time, and the last is the end of the step.
        at = work[END if stage == 6 else TRIAL, : len(point)]
        for i in range(TIME, len(point)):
            change = 0.0
            for earlier in range(stage):
                change += TABLEAU[stage - 1, earlier] * work[earlier, i]
            at[i] = point[i] + h * change
        share = derivative(ode, at, control, hold, work[stage])
    error = slopes_apart = points_apart = 0.0
    for i in range(STATES, len(point)):
        difference = 0.0
        for stage in range(7):
            difference += ERROR[stage] * work[stage, i]
        error += _error(ode, point, work[END], i, h * difference)
        slopes_apart += _error(ode, point, work[END], i, work[6, i] - work[5, i])
        points_apart += _error(ode, point, work[END], i, work[END, i] - work[TRIAL, i])
    stiffness = h * math.sqrt(slopes_apart / (points_apart + 1e-300))
    return math.sqrt(error) / ode.tolerance, stiffness, share


@helper
def implicit(
    ode: Ode, point: np.ndarray, control: np.ndarray, hold: Hold, h: float
) -> tuple[float, float, float]:
    """(error, stiffness, the share of the rescue at the end)"""
    work, size = ode.work, len(point)
    table, squares = work[MATRICES : MATRICES + ORDER], work[MATRICES + ORDER :]
    jacobian, matrix = squares[:size], squares[size:]
    at, change = work[TRIAL, :size], work[SPARE]
    fastest = _differentiate(ode, point, control, hold, jacobian)
    for count in range(1, ORDER + 1):
        # Each of `count` Euler steps solves (I - short * J) change = short * slope.
        short = h / count
        for i in range(TIME, size):
            at[i] = point[i]
            for j in range(TIME, size):
                matrix[i, j] = (i == j) - short * jacobian[i, j]
        _factorise(matrix, size)
        for _ in range(count):
            derivative(ode, at, control, hold, change)
            _solve(matrix, size, change)
            for i in range(TIME, size):
                at[i] += short * change[i]
        # Aitken and Neville's scheme, in place. Row 0 ends as the estimate of highest order.
        for i in range(TIME, size):
            table[count - 1, i] = at[i] - point[i]
            for row in range(count - 1, 0, -1):
                gain = (table[row, i] - table[row - 1, i]) / (count / row - 1)
                table[row - 1, i] = table[row, i] + gain
    end, error = work[END, :size], 0.0
    for i in range(TIME, size):
        end[i] = point[i] + table[0, i]
    for i in range(STATES, size):
        error += _error(ode, point, end, i, table[0, i] - table[1, i])
    share = derivative(ode, end, control, hold, work[END_SLOPE])
    return math.sqrt(error) / ode.tolerance, h * fastest, share


@inline
def _differentiate(
    ode: Ode, point: np.ndarray, control: np.ndarray, hold: Hold, jacobian: np.ndarray
) -> float:
    """Write the Jacobian by the states, and return the largest size of its diagonal."""
    at, moved, fastest = ode.work[TRIAL, : len(point)], ode.work[SPARE], 0.0
    for j in range(TIME, len(point)):
        for i in range(TIME, len(point)):
            at[i], jacobian[i, j] = point[i], 0.0
        if j >= STATES:
            nudge = DIFFERENCE * _magnitude(ode, j, point[j])
            at[j] += nudge
            derivative(ode, at, control, hold, moved)
            for i in range(TIME, len(point)):
                jacobian[i, j] = (moved[i] - ode.work[SLOPE, i]) / nudge
            fastest = max(fastest, abs(jacobian[j, j]))
    return fastest


@inline
def _factorise(matrix: np.ndarray, size: int) -> None:
    """LU in place. There is no pivoting: a poor pivot shows as error, and a shorter step then
    brings the matrix nearer to the identity."""
    for k in range(TIME, size):
        for i in range(k + 1, size):
            matrix[i, k] /= matrix[k, k]
            for j in range(k + 1, size):
                matrix[i, j] -= matrix[i, k] * matrix[k, j]


@inline
def _solve(factors: np.ndarray, size: int, vector: np.ndarray) -> None:
    for i in range(TIME, size):
        for j in range(TIME, i):
            vector[i] -= factors[i, j] * vector[j]
    for i in range(size - 1, TIME - 1, -1):
        for j in range(i + 1, size):
            vector[i] -= factors[i, j] * vector[j]
        vector[i] /= factors[i, i]
