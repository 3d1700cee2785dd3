"""The equation of one slice, solved column by column.

Differences are of sixth order, and lean upwind where diffusion is too weak to damp ripples. Each
column is corrected by a tridiagonal solve of a low-order equation, for the dose that is best at
present. Sweeps go left and right in turn, each over the rows in which it runs against the flow.
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.noise.solver.generator import PAD, Generator, differences, narrow_differences
from adaptive_therapy.noise.solver.interpolation import cell_of
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline, uint64

MARGIN = 4
"""Rows by which a band may grow in one sweep, and by which the two sweeps overlap."""
QUICK, LENIENCE = 8, 5
"""A slice that settles within so few sweeps converges fast, and may stop at larger changes."""
UNDAMPED = 16
"""Sweeps, after which corrections are shortened to end any cycle between the two doses."""
BLOCK = 64
"""Rows, after which minors are rescaled so that they do not underflow. It has a loop of its own,
because with AVX-512 a test inside the inner one becomes a masked division in every row."""


class Slice(NamedTuple):
    """The slice being solved. Along a row, which rises with the budget, dv/db = lead v + past."""

    v: np.ndarray
    past: np.ndarray
    lead: float
    rising: float
    """The rate of `lattice.risen`."""
    flat: float
    low: np.ndarray
    high: np.ndarray
    """The *band* of each column: below it v is within `flat` of 1, and above it of 0."""


@inline
def larger(a: float, b: float) -> float:
    """Unlike `max`, this is vectorised."""
    return a if a > b else b


@inline
def _twist(left: np.ndarray, right: np.ndarray, j: int, reach: int) -> float:
    return right[j + reach] - right[j - reach] - left[j + reach] + left[j - reach]


@inline
def _carried(drift: float, spread: float, first: float, ripple: float) -> float:
    return drift * first + larger(abs(drift) - 2 * spread, 0.0) * ripple


@helper
def _linearise(
    g: Generator, s: Slice, i: int, way: int, low: int, high: int, work: np.ndarray
) -> None:
    """The residual of each row, and its weights for the rows below and above, over the diagonal."""
    u, past, climbs, j_y, j_yy, drift_x = s.v[i], s.past[i], g.climbs, g.j_y, g.j_yy, g.drift_x
    l1, l2, l3, r1, r2, r3 = s.v[i - 1], s.v[i - 2], s.v[i - 3], s.v[i + 1], s.v[i + 2], s.v[i + 3]
    i_x, bend_i, spread_i, covariance = g.i_x[i], g.bend_i[i], g.spread_i[i], g.covariance[i]
    drift_y, spread_y, narrow = g.drift_y[i], g.spread_y[i], g.narrow
    one, two, three = uint64(1), uint64(2), uint64(3)
    residuals, belows, aboves, last_steps = work[0], work[1], work[2], work[3]
    for j in range(uint64(max(low - (low - high) % 8, PAD)), uint64(high)):  # in whole vectors
        v_i, v_ii, ripple_i = differences(l3[j], l2[j], l1[j], u[j], r1[j], r2[j], r3[j])
        below, above = u[j - one], u[j + one]
        v_j, v_jj, ripple = differences(
            u[j - three], u[j - two], below, u[j], above, u[j + two], u[j + three]
        )
        if narrow[j]:
            v_j, v_jj, ripple = narrow_differences(below, u[j], above)
        v_ij = (1 / 3) * _twist(l1, r1, j, one) - (1 / 48) * _twist(l2, r2, j, two)
        across, spread_j = drift_x[j] * i_x + bend_i, spread_y * j_y[j] * j_y[j]
        shared = spread_i * v_ii + spread_j * v_jj + covariance * j_y[j] * v_ij
        shared += _carried(across, spread_i, v_i, ripple_i)

        v_b, y_b = s.lead * u[j] + past[j], s.rising * climbs[j]
        up_off = (drift_y + y_b * g.sigma) * j_y[j] + spread_y * j_yy[j]
        up_on = up_off - (1 - y_b) * g.d_max * j_y[j]
        off = _carried(up_off, spread_j, v_j, ripple) - g.sigma * v_b
        on = _carried(up_on, spread_j, v_j, ripple) - (g.sigma + g.d_max) * v_b

        # These weights set how fast the sweeps converge, and not what they converge to.
        up, spending = (up_on, g.sigma + g.d_max) if on > off else (up_off, g.sigma)
        spread = larger(1.2 * spread_j, 0.5 * abs(up))
        sideways = 2 * spread_i + 1.2 * abs(across)
        shared += (
            0.4 * larger(-way * across, 0.0) * last_steps[j]
        )  # so smooth errors go in one sweep
        share = 1 / (2 * spread + spending * s.lead + sideways)
        residuals[j] = (shared + larger(on, off)) * share
        belows[j], aboves[j] = (spread - 0.5 * up) * share, (spread + 0.5 * up) * share


@helper
def _correct(u: np.ndarray, low: int, high: int, work: np.ndarray, damping: float) -> float:
    """Thomas's algorithm. Returns the largest correction."""
    steps, belows, aboves, last_steps = work[0], work[1], work[2], work[3]
    step = change = coupling = 0.0
    for first in range(low, high, BLOCK):
        minor = 1.0
        for j in range(uint64(first), uint64(min(first + BLOCK, high))):
            # Leading minors keep the division out of the recurrence, where it would be waited for.
            before, minor = minor, minor - belows[j] * coupling
            pivot, coupling = before / minor, aboves[j] * before
            aboves[j] *= pivot
            step = steps[j] = steps[j] * pivot + (belows[j] * pivot) * step
        coupling /= minor
    step = 0.0
    for row in range(high - 1, low - 1, -1):
        j = uint64(row)
        step = steps[j] + aboves[j] * step
        change = larger(change, abs(step))
        last_steps[j] = damping * step
        u[j] += last_steps[j]
    return change if abs(step) < 1e100 else np.inf  # a NaN anywhere reaches the last step


@inline
def mirror(v: np.ndarray, i: int) -> None:
    """Fill in the ghosts above and below a column. An edge of the triangle is also copied out."""
    top, last = v.shape[1] - 1 - PAD, v.shape[0] - 1 - PAD
    outwards = -1 if i == PAD else 1 if i == last else 0
    for k in range(1, PAD + 1):
        v[i, PAD - k], v[i, top + k] = v[i, PAD + k], v[i, top - k]
    for k in range(1, PAD * abs(outwards) + 1):
        for j in range(v.shape[1]):
            v[i + k * outwards, j] = v[i, j]


@inline
def _swept(g: Generator, i: int, low: int, high: int, rightwards: bool) -> tuple[int, int]:
    """Without the rows in which the flow, stronger than diffusion, goes the sweep's way."""
    slack, drift_x = 0.5 * g.spread_i[i] / g.i_x[i] + 1e-9, g.drift_x[PAD:-PAD]
    if rightwards:
        return low, min(high, PAD + cell_of(drift_x, slack) + 1 + MARGIN)
    return max(low, PAD + cell_of(drift_x, -slack) - MARGIN), high


@inline
def _forget(last_steps: np.ndarray, written: tuple[int, int]) -> tuple[int, int]:
    for j in range(uint64(written[0]), uint64(written[1])):
        last_steps[j] = 0.0
    return 0, 0


@helper
def settle(
    g: Generator, s: Slice, tolerance: float, sweeps: int, changes: np.ndarray, work: np.ndarray
) -> bool:
    """Whether two sweeps in a row came to change no node by `tolerance`."""
    first, last, top = PAD, s.v.shape[0] - 1 - PAD, s.v.shape[1] - 1 - PAD
    for i in range(changes.shape[1]):
        changes[0, i] = changes[1, i] = 1.0 if first <= i <= last else 0.0
    before = 1.0
    for sweep in range(sweeps):
        checkpoint()
        damping, rightwards = min(1.0, max(0.3, UNDAMPED / (sweep % 100 + 1))), sweep % 2 == 1
        worst, own, other = 0.0, changes[sweep % 2], changes[1 - sweep % 2]
        written, enough = _forget(work[3], (0, top)), tolerance * (LENIENCE if sweep < QUICK else 1)
        for k in range(last + 1 - first):
            i = first + k if rightwards else last - k
            if max(own[i - 1], own[i], own[i + 1], other[i]) < enough:
                written = _forget(work[3], written)
                continue
            high = min(max(s.high[i - 1], s.high[i], s.high[i + 1]) + 2 * MARGIN, top)
            start, end = _swept(g, i, s.low[i], high, rightwards)
            if end <= start:
                own[i], written = 0.0, _forget(work[3], written)
                continue
            _linearise(g, s, i, 1 if rightwards else -1, start, end, work)
            _forget(work[3], written)
            own[i], written = _correct(s.v[i], start, end, work, damping), (start, end)
            while high > s.high[i] and abs(s.v[i, high - 1]) < s.flat:
                high -= 1
                s.v[i, high] = 0.0
            mirror(s.v, i)
            s.high[i], worst = high, max(worst, own[i])
        if max(worst, before) < enough or worst == np.inf:
            return worst < enough
        before = worst
    return False
