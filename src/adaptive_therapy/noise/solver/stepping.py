"""Take one implicit step in the budget, by the third-order backward differentiation formula (BDF3).

With v_m the level that lies gap_m below the new one, and w_m the Lagrange weights that extrapolate
from the gaps to 0, the formula for uneven steps is

    dv/db = sum over m = 1, 2, 3 of  w_m (v - v_m) / gap_m.

The first steps have fewer levels behind them, and so a lower order. A predictor, the cubic through
the last four levels, starts the relaxation. Its distance from the solution estimates the local
error. See Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I (1993).
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.noise.solver.generator import PAD, Generator, set_row_metric
from adaptive_therapy.noise.solver.interpolation import lagrange_weights
from adaptive_therapy.noise.solver.lattice import Lattice, travelled
from adaptive_therapy.noise.solver.relaxation import MARGIN, Level, fill_ghosts, larger, relax
from adaptive_therapy.support.runtime.jit import helper, inline, kernel, uint64

DEPTH = 4
"""Earlier levels in the predictor. The derivative in b uses one fewer."""
RELAXATION_TOLERANCE = 0.02
"""As a fraction of the step's tolerance. It is small so that what the sweeps leave undone does not
pass for an error of the step. Less would cost more sweeps."""
CUTOFF, LARGEST_CUTOFF = 0.003, 1e-6
"""`Level.cutoff` as a fraction of the step's tolerance, and at the most. A larger cutoff leaves
fewer active rows, but drops more of a front's tails. The cap is finer than a stored chance."""
ROWS_BELOW = 2
"""Active rows that are kept below a front. It rises with b, so fewer are needed than above it."""
THINNEST_FRONT = 0.005
"""A width in y that is added to each column's front when errors are averaged. A much thinner front
has only just left the recovery barrier, and counts for little."""

PREDICTOR, DERIVATIVE = range(2)
"""The rows of `Workspace.weights`."""
LOW, HIGH = range(2)
"""The rows of an array that holds `Level.low` and `Level.high`."""


class Workspace(NamedTuple):
    """The arrays in which steps are taken, since kernels cannot allocate."""

    levels: np.ndarray
    """A ring buffer of the last few levels."""
    history: np.ndarray
    predicted: np.ndarray
    weights: np.ndarray
    """The earlier levels' weights: w_m in the predictor, and w_m / gap_m in the derivative."""
    by_column: np.ndarray
    by_row: np.ndarray

    @classmethod
    def of(cls, columns: int, rows: int) -> "Workspace":
        """Start from the level at b = 0. The sizes count nodes, with the ghosts."""
        levels = np.zeros((DEPTH + 1, columns, rows))
        levels[:, :, PAD] = 1  # the recovery barrier
        return cls(
            levels=levels,
            history=np.zeros((columns, rows)),
            predicted=np.zeros((columns, rows)),
            weights=np.zeros((2, DEPTH)),
            by_column=np.zeros((2, columns)),
            by_row=np.zeros((4, rows)),
        )


class StepResult(NamedTuple):
    """How a step went, and the numbers of its `Level`, whose arrays a kernel cannot return."""

    converged: bool
    predictor_error: float
    """The root mean square distance of the new level from the predictor, over the fronts."""
    change: float
    """Its distance from the level before, measured likewise."""
    leading_weight: float
    travel_slope: float
    cutoff: float


@kernel
def step(
    g: Generator,
    lattice: Lattice,
    workspace: Workspace,
    y: np.ndarray,
    active_rows: np.ndarray,
    k: int,
    budget: float,
    gaps: np.ndarray,
    steady: bool,
    tolerance: float,
    sweeps: int,
) -> StepResult:
    """Compute level k in the workspace. It is one call, as threads wait for the GIL after each.

    Args:
        y: Where the rows lie at this budget.
        active_rows: Those of the level before. They are updated in place.
        gaps: How far below `budget` the last DEPTH levels lie, nearest first.
        steady: Whether the last step hardly changed v.
        tolerance: The local error at which the steps aim.
        sweeps: The most that the relaxation may take.
    """
    set_row_metric(g, y)
    _set_weights(gaps, k, steady, workspace.weights)
    leading_weight = travel_slope = 0.0
    for m in range(DEPTH):
        weight = workspace.weights[DERIVATIVE, m]
        leading_weight += weight
        travel_slope += weight * (travelled(lattice, budget) - travelled(lattice, budget - gaps[m]))

    levels = workspace.levels
    level = Level(
        v=levels[k % len(levels)],
        history=workspace.history,
        leading_weight=leading_weight,
        travel_slope=travel_slope,
        cutoff=min(CUTOFF * tolerance, LARGEST_CUTOFF),
        low=active_rows[LOW],
        high=active_rows[HIGH],
    )
    _predict(level, levels, k, workspace.weights, workspace.predicted)
    converged = relax(
        g, level, RELAXATION_TOLERANCE * tolerance, sweeps, workspace.by_column, workspace.by_row
    )
    error = change = np.inf
    if converged:
        previous = levels[(k - 1) % len(levels)]
        error, change = _clip_and_compare(g, level, workspace.predicted, previous, workspace.by_row)
    return StepResult(
        converged=converged,
        predictor_error=error,
        change=change,
        leading_weight=leading_weight,
        travel_slope=travel_slope,
        cutoff=level.cutoff,
    )


@inline
def _clipped(v: float) -> float:
    """Clip to [0, 1], in a form that is vectorised."""
    return larger(0.0, -larger(-1.0, -v))


@helper
def _set_weights(gaps: np.ndarray, known_levels: int, steady: bool, weights: np.ndarray) -> None:
    """Fill in `Workspace.weights`, with zeros for the levels that are not used."""
    for m in range(DEPTH):
        weights[PREDICTOR, m] = weights[DERIVATIVE, m] = 0.0
    # In a steady state, extrapolation would only amplify what the sweeps left undone.
    in_predictor = 1 if steady else min(known_levels, DEPTH)
    in_derivative = min(known_levels, DEPTH - 1)
    lagrange_weights(gaps, 0.0, weights[PREDICTOR, :in_predictor])
    lagrange_weights(gaps, 0.0, weights[DERIVATIVE, :in_derivative])
    for m in range(DEPTH):
        weights[DERIVATIVE, m] /= gaps[m]


@inline
def _set_active_rows(level: Level, i: int, previous: np.ndarray) -> None:
    """Fit the active rows of column i round its front on the previous level, with a margin."""
    failure_row = level.v.shape[1] - 1 - PAD
    low, high = level.low[i], level.high[i]
    while previous[low] > 1 - level.cutoff:
        low += 1
    while high > low and previous[high - 1] < level.cutoff:
        high -= 1
    level.low[i] = max(low - ROWS_BELOW, PAD + 1)
    level.high[i] = min(max(high, low) + MARGIN, failure_row)


@helper
def _predict(
    level: Level, levels: np.ndarray, k: int, weights: np.ndarray, predicted: np.ndarray
) -> None:
    """Set up level k from the earlier ones: its active rows, its history and its predictor.

    The predictor goes into `level.v` to be relaxed, and into `predicted` to be compared later.
    """
    ring = len(levels)
    p1, p2 = weights[PREDICTOR, 0], weights[PREDICTOR, 1]
    p3, p4 = weights[PREDICTOR, 2], weights[PREDICTOR, 3]
    h1, h2, h3 = -weights[DERIVATIVE, 0], -weights[DERIVATIVE, 1], -weights[DERIVATIVE, 2]
    for i in range(PAD, len(level.v) - PAD):
        v1, v2 = levels[(k - 1) % ring, i], levels[(k - 2) % ring, i]
        v3, v4 = levels[(k - 3) % ring, i], levels[(k - 4) % ring, i]
        _set_active_rows(level, i, v1)
        v, history, guess = level.v[i], level.history[i], predicted[i]
        for j in range(uint64(level.low[i])):
            v[j] = 1.0
        for j in range(uint64(level.low[i]), uint64(level.high[i])):
            history[j] = h1 * v1[j] + h2 * v2[j] + h3 * v3[j]
            v[j] = guess[j] = _clipped(p1 * v1[j] + p2 * v2[j] + p3 * v3[j] + p4 * v4[j])
        for j in range(uint64(level.high[i]), uint64(len(v))):
            v[j] = history[j] = guess[j] = 0.0
        fill_ghosts(level.v, i)


@helper
def _clip_and_compare(
    g: Generator, level: Level, predicted: np.ndarray, previous: np.ndarray, work: np.ndarray
) -> tuple[float, float]:
    """Clip a solved level to [0, 1], and return its distances from the other two arrays.

    Each squared distance is integrated over y, and divided by the integral of v (1 - v), which
    measures the width of the fronts. The flat parts of v therefore do not dilute it.
    """
    errors, changes, fronts = work[0], work[1], work[2]  # by row, so that the sums are vectorised
    for j in range(len(errors)):
        errors[j] = changes[j] = fronts[j] = 0.0
    for i in range(PAD, len(level.v) - PAD):
        v, guess, old = level.v[i], predicted[i], previous[i]
        for j in range(uint64(level.low[i]), uint64(level.high[i])):
            v[j] = here = _clipped(v[j])
            errors[j] += (here - guess[j]) ** 2
            changes[j] += (here - old[j]) ** 2
            fronts[j] += here * (1 - here)
        fill_ghosts(level.v, i)

    error = change = 0.0
    front = THINNEST_FRONT * (len(level.v) - 2 * PAD)
    for j in range(PAD + 1, len(errors) - 1 - PAD):
        error += errors[j] / g.j_y[j]
        change += changes[j] / g.j_y[j]
        front += fronts[j] / g.j_y[j]
    return np.sqrt(error / front), np.sqrt(change / front)
