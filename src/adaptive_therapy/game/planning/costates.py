"""Steps along Pontryagin's canonical equations for the game: the state together with its costates.

With the costates (l_x, l_y), the Hamiltonian is sigma + d + l_x A(y) + l_y (B(x) - d), and

    x' = A,    y' = B - d,    l_x' = -l_y dB/dx,    l_y' = -l_x dA/dy.

The switching function is 1 - l_y: the drug is on where l_y > 1. Steps are taken by the classical
fourth-order Runge-Kutta method under a constant dose d. `shooting` joins them into extremals.
"""

from typing import NamedTuple

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import OFF, SHORTEST_CUT, Point
from adaptive_therapy.game import equations
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.support.runtime.jit import helper, inline

CROSSING_TOLERANCE = 1e-13
"""A crossing is located once it is missed by this little, which is not far above rounding."""
MOST_CROSSING_ITERATIONS = 40
"""A safeguard. The Illinois method converges superlinearly, so it usually needs far fewer."""


class Phase(NamedTuple):
    """A state with its costates, or the rates of change of those."""

    x: float
    y: float
    l_x: float
    l_y: float


Y_INDEX = Phase._fields.index("y")
L_Y_INDEX = Phase._fields.index("l_y")


@inline
def rates(flow: GameFlow, z: Phase, d: float) -> Phase:
    """The right-hand side of the canonical equations under the dose d."""
    q, p = equations.expit(z.x), equations.expit(z.y)
    da_dy, db_dx = equations.advantage_slopes(flow, q, p)
    a, b = equations.vop_advantage(flow, p), equations.gly_advantage(flow, q)
    return Phase(a, b - d, -z.l_y * db_dx, -z.l_x * da_dy)


@inline
def _moved(z: Phase, k: Phase, h: float) -> Phase:
    """z + h k"""
    return Phase(z.x + h * k.x, z.y + h * k.y, z.l_x + h * k.l_x, z.l_y + h * k.l_y)


@helper
def runge_kutta(flow: GameFlow, z: Phase, k: Phase, d: float, h: float) -> Phase:
    """Take one classical fourth-order step of length h from z, where the rates are k."""
    k2 = rates(flow, _moved(z, k, h / 2), d)
    k3 = rates(flow, _moved(z, k2, h / 2), d)
    k4 = rates(flow, _moved(z, k3, h), d)
    end = _moved(z, k, h / 6)
    end = _moved(end, k2, h / 3)
    end = _moved(end, k3, h / 3)
    return _moved(end, k4, h / 6)


@helper
def next_step(flow: GameFlow, stride: float, z: Phase, k: Phase, d: float) -> tuple[float, Phase]:
    """Take a step of about `stride` in (x, y) from z. Returns its length in time, and its end.

    y could cross a barrier, or l_y could cross 1, and come back within one step. So the step is
    cut short where either of them turns round near its threshold, and the crossing shows at the
    end of the step.
    """
    usual_h = motion.step(flow, Point(0.0, z.x, z.y, 0.0, OFF), (k.x, k.y, d))
    h = usual_h * stride / flow.stride
    end = runge_kutta(flow, z, k, d, h)

    fraction = 1.0
    l_y_turns = z.l_x * end.l_x < 0  # l_y' has the sign of -l_x
    if l_y_turns and abs(z.l_y - 1) < abs(k.l_y) * h:
        fraction = z.l_x / (z.l_x - end.l_x)
    to_barrier = min(z.y - flow.y_r, flow.y_f - z.y)
    if to_barrier < abs(k.y) * h:
        y_turns_at = k.y / (k.y - rates(flow, end, d).y)
        if y_turns_at > SHORTEST_CUT:
            fraction = min(fraction, y_turns_at)

    if SHORTEST_CUT < fraction < 1:
        return h * fraction, runge_kutta(flow, z, k, d, h * fraction)
    return h, end


@helper
def crossing_time(
    flow: GameFlow, z: Phase, k: Phase, d: float, h: float, end: Phase, index: int, level: float
) -> float:
    """Find when z[index] reaches `level`, within a step from z to `end` that takes the time h.

    The method is regula falsi with the Illinois rule, which halves the residual at an end of the
    bracket that has stayed put twice running (Dowell and Jarratt, "A modified regula falsi method
    for computing the root of an equation", 1971). A step that follows a switch begins exactly on
    the level. Its residual is then divided by the time, which removes that unwanted root.
    """
    begins_on_level = z[index] == level
    low, high = 0.0, h
    residual_low = z[index] - level
    residual_high = end[index] - level
    if begins_on_level:
        residual_low = k[index]
        residual_high /= h

    low_moved_last = high_moved_last = False
    for _ in range(MOST_CROSSING_ITERATIONS):
        t = (low * residual_high - high * residual_low) / (residual_high - residual_low)
        if not low < t < high:
            return high if t >= high else low
        residual = runge_kutta(flow, z, k, d, t)[index] - level
        if abs(residual) < CROSSING_TOLERANCE:
            return t
        if begins_on_level:
            residual /= t
        if (residual > 0) == (residual_high > 0):
            high, residual_high = t, residual
            if high_moved_last:
                residual_low /= 2
            low_moved_last, high_moved_last = False, True
        else:
            low, residual_low = t, residual
            if low_moved_last:
                residual_high /= 2
            low_moved_last, high_moved_last = True, False
    return high
