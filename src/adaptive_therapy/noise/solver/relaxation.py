"""Solve the nonlinear equations of one level, by line Gauss-Seidel with defect correction.

At each node between the barriers the residual

    max over d in {0, d_max} of  L_d v - (d + sigma) v_b

must vanish. It is computed with central differences of sixth order (fourth for the mixed
derivative), which are blended towards upwind ones where diffusion is too weak to damp oscillations.

One column at a time is corrected. As in policy iteration, the dose is fixed at the one that is best
at present. The correction then solves a tridiagonal, low-order approximation of the equation, with
the high-order residual on the right. Sweeps go left and right in turn. Information travels against
the drift, so each sweep covers the rows in which it too goes against the drift.

Only the *active rows* of a column are solved. Below them v is 1 and above them 0, to within a
cutoff.
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.noise.solver.generator import (
    PAD,
    Generator,
    seven_point_differences,
    three_point_differences,
)
from adaptive_therapy.noise.solver.interpolation import cell_of
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline, uint64

MARGIN = 4
"""Rows by which the two directions of sweep overlap, and the unit in which active rows are added
above a front. It is just over the reach of a stencil."""
EARLY_SWEEPS, EARLY_TOLERANCE_FACTOR = 8, 5
"""An iteration that ends within so few sweeps is converging fast, so little error remains after
its last change. It may stop at changes this many times the tolerance."""
UNDAMPED_SWEEPS, LEAST_DAMPING, DAMPING_PERIOD = 16, 0.3, 100
"""After so many sweeps, corrections are scaled down to end any cycle between the two doses. Damping
also slows convergence, so the factor has a floor, and returns to 1 once in each period."""
LOW_ORDER_WEIGHT = 1.2
"""The low-order equation overstates diffusion in y and drift in x by this factor, because the wide
stencils react more strongly than three-point ones. More is safer, but converges more slowly."""
CARRY_OVER = 0.4
"""The fraction of the previous column's correction that the drift adds to this column's residual.
The wide stencil already passes on about 0.8 of a smooth correction. Together they match
LOW_ORDER_WEIGHT, so that a smooth error goes in one sweep."""
WEAK_DRIFT = 0.5
"""A row whose cell Peclet number in x, |drift| / diffusion, is under this is swept both ways."""
VECTOR = 8
"""The most rows that a processor's vector holds. Whole vectors leave no slow scalar remainder."""
BLOCK = 64
"""Rows, after which minors are rescaled so that they do not underflow. It has a loop of its own,
because with AVX-512 a test inside the inner one becomes a masked division in every row."""

RESIDUAL, BELOW, ABOVE, LAST_CORRECTION = range(4)
"""The arrays in `work`, each with an entry for each row. The correction e of a column solves
e[j] - BELOW[j] e[j - 1] - ABOVE[j] e[j + 1] = RESIDUAL[j]. LAST_CORRECTION is that of the column
before, and is zero in the rows where that column had none."""
NO_ROWS = (0, 0)


class Level(NamedTuple):
    """The level that is being solved. Arrays are indexed by column, then row, and have ghosts."""

    v: np.ndarray
    history: np.ndarray
    """What earlier levels add to the backward difference in b."""
    leading_weight: float
    """Along a row, which moves with the budget, dv/db = leading_weight v + history."""
    travel_slope: float
    """The derivative of `lattice.travelled` in b, by the same backward difference."""
    cutoff: float
    """A value within this of 0 or 1 is taken to be 0 or 1."""
    low: np.ndarray
    high: np.ndarray
    """The active rows of column i are range(low[i], high[i])."""


@inline
def larger(a: float, b: float) -> float:
    """Unlike `max`, this is vectorised."""
    return a if a > b else b


@inline
def _cross_difference(left: np.ndarray, right: np.ndarray, j: int, reach: int) -> float:
    """Approximate 4 reach^2 v_ij from the columns that lie `reach` to the left and right."""
    return right[j + reach] - right[j - reach] - left[j + reach] + left[j - reach]


@inline
def _advection(drift: float, diffusion: float, first: float, dissipation: float) -> float:
    """The drift term, which is central up to a cell Peclet number of 2 and then leans upwind."""
    return drift * first + larger(abs(drift) - 2 * diffusion, 0.0) * dissipation


@helper
def _linearise(
    g: Generator, level: Level, i: int, direction: int, low: int, high: int, work: np.ndarray
) -> None:
    """Put in `work` the tridiagonal system for the correction of column i, with a unit diagonal.

    `direction` is 1 in a sweep to the right, and -1 in one to the left. The loop is vectorised, so
    every array is looked up before it, and its indices are unsigned.
    """
    v, history = level.v[i], level.history[i]
    left1, left2, left3 = level.v[i - 1], level.v[i - 2], level.v[i - 3]
    right1, right2, right3 = level.v[i + 1], level.v[i + 2], level.v[i + 3]
    j_y, j_yy, drift_x, travel, three_point = g.j_y, g.j_yy, g.drift_x, g.travel, g.three_point
    i_x, ito_drift_i, diffusion_i = g.i_x[i], g.ito_drift_i[i], g.diffusion_i[i]
    drift_y, diffusion_y, covariance = g.drift_y[i], g.diffusion_y[i], g.covariance[i]
    residuals, belows, aboves = work[RESIDUAL], work[BELOW], work[ABOVE]
    last_corrections = work[LAST_CORRECTION]
    one, two, three = uint64(1), uint64(2), uint64(3)

    # Start a little lower, so that the number of rows is a multiple of the processor's VECTOR.
    first_row = max(low - (low - high) % VECTOR, PAD)
    for j in range(uint64(first_row), uint64(high)):
        v_i, v_ii, dissipation_i = seven_point_differences(
            left3[j], left2[j], left1[j], v[j], right1[j], right2[j], right3[j]
        )
        below, above = v[j - one], v[j + one]
        v_j, v_jj, dissipation_j = seven_point_differences(
            v[j - three], v[j - two], below, v[j], above, v[j + two], v[j + three]
        )
        if three_point[j]:
            v_j, v_jj, dissipation_j = three_point_differences(below, v[j], above)
        # Beside a barrier the wider cross reads a reflected ghost, and can be a sixth out. An
        # error on that one row, where v is pinned by the barrier, is of second order in the answer.
        near_cross = (1 / 3) * _cross_difference(left1, right1, j, one)
        v_ij = near_cross - (1 / 48) * _cross_difference(left2, right2, j, two)

        # The terms that are the same for both doses.
        drift_i = drift_x[j] * i_x + ito_drift_i
        diffusion_j = diffusion_y * j_y[j] * j_y[j]
        common = diffusion_i * v_ii + diffusion_j * v_jj + covariance * j_y[j] * v_ij
        common += _advection(drift_i, diffusion_i, v_i, dissipation_i)

        # The rest, without and with the drug. A row sinks by y_b for each unit that is spent,
        # which adds to the tumour's drift relative to the row.
        dv_db = level.leading_weight * v[j] + history[j]
        y_b = level.travel_slope * travel[j]
        drift_off = (drift_y + y_b * g.sigma) * j_y[j] + diffusion_y * j_yy[j]
        drift_on = drift_off - (1 - y_b) * g.d_max * j_y[j]
        off = _advection(drift_off, diffusion_j, v_j, dissipation_j) - g.sigma * dv_db
        on = _advection(drift_on, diffusion_j, v_j, dissipation_j) - (g.sigma + g.d_max) * dv_db

        # The low-order equation sets how fast the sweeps converge, and not what they converge to.
        if on > off:
            drift_j, cost_rate = drift_on, g.sigma + g.d_max
        else:
            drift_j, cost_rate = drift_off, g.sigma
        coupling_j = larger(LOW_ORDER_WEIGHT * diffusion_j, 0.5 * abs(drift_j))
        coupling_i = 2 * diffusion_i + LOW_ORDER_WEIGHT * abs(drift_i)
        common += CARRY_OVER * larger(-direction * drift_i, 0.0) * last_corrections[j]
        inverse_diagonal = 1 / (2 * coupling_j + cost_rate * level.leading_weight + coupling_i)
        residuals[j] = (common + larger(on, off)) * inverse_diagonal
        belows[j] = (coupling_j - 0.5 * drift_j) * inverse_diagonal
        aboves[j] = (coupling_j + 0.5 * drift_j) * inverse_diagonal


@helper
def _correct(v: np.ndarray, low: int, high: int, work: np.ndarray, damping: float) -> float:
    """Solve the system in `work` by Thomas's algorithm, and add the correction to the column v.

    Returns the largest correction before damping, or infinity if the iteration has blown up.
    Each pivot is found as a ratio of leading minors. That keeps the division out of the recurrence,
    where the processor would have to wait for it.
    """
    residuals, belows, aboves = work[RESIDUAL], work[BELOW], work[ABOVE]
    last_corrections = work[LAST_CORRECTION]

    eliminated = coupling = 0.0
    for first in range(low, high, BLOCK):
        minor = 1.0
        for j in range(uint64(first), uint64(min(first + BLOCK, high))):
            previous_minor = minor
            minor = minor - belows[j] * coupling
            inverse_pivot = previous_minor / minor
            coupling = aboves[j] * previous_minor
            aboves[j] *= inverse_pivot
            eliminated = residuals[j] * inverse_pivot + (belows[j] * inverse_pivot) * eliminated
            residuals[j] = eliminated
        coupling /= minor

    correction = largest = 0.0
    for row in range(high - 1, low - 1, -1):
        j = uint64(row)
        correction = residuals[j] + aboves[j] * correction
        largest = larger(largest, abs(correction))
        last_corrections[j] = damping * correction
        v[j] += last_corrections[j]
    return largest if abs(correction) < 1e100 else np.inf  # a NaN anywhere reaches the last one


@inline
def fill_ghosts(v: np.ndarray, i: int) -> None:
    """Reflect column i in both barriers. If it is an edge of the triangle, copy it outwards too."""
    failure_row, last_column = v.shape[1] - 1 - PAD, v.shape[0] - 1 - PAD
    for k in range(1, PAD + 1):
        v[i, PAD - k] = v[i, PAD + k]
        v[i, failure_row + k] = v[i, failure_row - k]
    if i in (PAD, last_column):
        outwards = -1 if i == PAD else 1
        for k in range(1, PAD + 1):
            for j in range(v.shape[1]):
                v[i + k * outwards, j] = v[i, j]


@inline
def _rows_to_sweep(g: Generator, i: int, low: int, high: int, rightwards: bool) -> tuple[int, int]:
    """Narrow a range of rows, leaving out those in which a strong drift goes the sweep's way.

    The drift in x increases with y, so those rows are all at one end.
    """
    weak = WEAK_DRIFT * g.diffusion_i[i] / g.i_x[i] + 1e-9
    drift_x = g.drift_x[PAD:-PAD]
    if rightwards:
        return low, min(high, PAD + cell_of(drift_x, weak) + 1 + MARGIN)
    return max(low, PAD + cell_of(drift_x, -weak) - MARGIN), high


@inline
def _clear_corrections(work: np.ndarray, rows: tuple[int, int]) -> None:
    last_corrections = work[LAST_CORRECTION]
    start, end = rows
    for j in range(uint64(start), uint64(end)):
        last_corrections[j] = 0.0


@inline
def _set_active_top(level: Level, i: int, high: int) -> None:
    """Extend the active rows of column i towards `high`, as far as v exceeds the cutoff."""
    while high > level.high[i] and abs(level.v[i, high - 1]) < level.cutoff:
        high -= 1
        level.v[i, high] = 0.0
    level.high[i] = high


@inline
def _sweep(
    g: Generator, level: Level, sweep: int, tolerance: float, changes: np.ndarray, work: np.ndarray
) -> float:
    """Correct in turn each column that is still changing, and return the largest correction."""
    first, last = PAD, level.v.shape[0] - 1 - PAD
    failure_row = level.v.shape[1] - 1 - PAD
    rightwards = sweep % 2 == 1
    this_way, other_way = changes[sweep % 2], changes[1 - sweep % 2]
    damping = min(1.0, max(LEAST_DAMPING, UNDAMPED_SWEEPS / (sweep % DAMPING_PERIOD + 1)))

    _clear_corrections(work, (0, failure_row))
    corrected_rows = NO_ROWS
    largest = 0.0
    for k in range(last + 1 - first):
        i = first + k if rightwards else last - k
        if max(this_way[i - 1], this_way[i], this_way[i + 1], other_way[i]) < tolerance:
            _clear_corrections(work, corrected_rows)
            corrected_rows = NO_ROWS
            continue
        highest_nearby = max(level.high[i - 1], level.high[i], level.high[i + 1])
        high = min(highest_nearby + 2 * MARGIN, failure_row)
        start, end = _rows_to_sweep(g, i, level.low[i], high, rightwards)
        if end <= start:
            this_way[i] = 0.0
            _clear_corrections(work, corrected_rows)
            corrected_rows = NO_ROWS
            continue
        _linearise(g, level, i, 1 if rightwards else -1, start, end, work)
        _clear_corrections(work, corrected_rows)
        this_way[i] = _correct(level.v[i], start, end, work, damping)
        corrected_rows = (start, end)
        _set_active_top(level, i, high)
        fill_ghosts(level.v, i)
        largest = max(largest, this_way[i])
    return largest


@helper
def relax(
    g: Generator, level: Level, tolerance: float, sweeps: int, changes: np.ndarray, work: np.ndarray
) -> bool:
    """Sweep until two sweeps in a row change no node by `tolerance`, and say whether they did.

    `changes` is working space for each column's latest correction, in each direction of sweep.
    """
    first, last = PAD, level.v.shape[0] - 1 - PAD
    for i in range(changes.shape[1]):
        changes[0, i] = changes[1, i] = 1.0 if first <= i <= last else 0.0
    previous_change = 1.0
    for sweep in range(sweeps):
        checkpoint()
        enough = tolerance * (EARLY_TOLERANCE_FACTOR if sweep < EARLY_SWEEPS else 1)
        change = _sweep(g, level, sweep, enough, changes, work)
        if change == np.inf:
            return False
        if max(change, previous_change) < enough:
            return True
        previous_change = change
    return False
