"""Indirect shooting: the kernels that follow Pontryagin's extremals from their first switch.

The final time is free, so along an extremal the Hamiltonian of `costates` is zero:

    sigma + d + l_x A + l_y (B - d) = 0.

At a switch l_y = 1, and therefore l_x = -(B + sigma) / A. So the state at the first switch gives
both costates, and with them every later switch. The extremals that start with the same control thus
form a family with one parameter, the time of the first switch, over which `extremals` searches.
The last condition, that l_x = 0 at recovery, is not imposed: it holds where the cost is least.

See Pontryagin, Boltyanskii, Gamkrelidze and Mishchenko, "The Mathematical Theory of Optimal
Processes" (1962).
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import BRAKE, FAILED, HOLD, OFF, RECOVERED, TIME, Point
from adaptive_therapy.game import equations
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.planning import costates
from adaptive_therapy.game.planning.costates import L_Y_INDEX, Y_INDEX, Phase
from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline, kernel

# The ways in which an extremal can end.
RECOVERS = 0
MEETS_BARRIER = 1
"""It comes to be held at the failure barrier, where the costates may jump."""
FAILS = 2
ABANDONED = 3
"""It is sure to cost too much, or has completed a loop, or has run out of steps or switches."""
INVALID_SWITCH = 4
"""The first arc cannot be left at that time, or the costates would undo the switch at once."""

MOST_STEPS = 200_000
MOST_SWITCHES = 2000
"""These two are safeguards, for an extremal that the limit on its cost is slow to stop."""
TURNS_PER_LOOP = 3
"""An arc on which x turns round this often has passed its own start, so it is not optimal."""

BOUND_ITERATIONS = 6
BOUND_TOLERANCE = 1e-9
"""These two end Newton's method for the drug bound. Every iterate is a valid bound, so stopping
sooner would only let hopeless extremals run for longer."""

MOST_SEARCH_TRIALS = 200
"""A safeguard on the number of extremals in one compass search."""
STEP_REDUCTION = 3
"""The factor by which compass search shortens its step when neither neighbour is better."""
SHORTEST_SEARCH_STEP = 1e-3
"""As a multiple of the search's tolerance. It ends a search whose minimum is at a jump in the
value, where the neighbours never come within the tolerance."""


class ExtremalFamily(NamedTuple):
    """The extremals that share a first arc and differ in when they leave it."""

    first_mode: int
    """OFF or ON."""
    first_arc: np.ndarray
    """A `Point` in each row."""
    x_turn: float
    """The x at which drug-free orbits are lowest, or NaN if they do not cycle."""
    stride: float
    """The distance in (x, y) of a step after the first switch."""
    cost_limit: float
    """An extremal is abandoned once it is sure to cost more than this."""


class Extremal(NamedTuple):
    """How one member of a family ends."""

    ending: int
    switches: int
    value: float
    """The cost of recovery, or the value that `_follow_viability_boundary` gives to meeting the
    barrier. It is infinite for the other endings."""
    end: Point


ENDING, SWITCHES, VALUE, END = range(len(Extremal._fields))
"""The columns of an array that has an `Extremal` in each row. Its last point starts at END."""
EXTREMAL_COLUMNS = END + len(Point._fields)


@kernel
def trace_first_arc(flow: GameFlow, family: ExtremalFamily, at: Point) -> int:
    """Fill `family.first_arc` with the steps from `at`, and return the number of rows.

    The arc is guarded, so it may include a hold at the failure barrier. It ends with the run, or
    when it is too dear, completes a loop, comes to a second hold, or has filled the array.
    """
    at = motion.with_mode(flow, at, family.first_mode)
    turns = holds = 0
    for row in range(len(family.first_arc)):
        motion.write_point(family.first_arc[row], at)
        repeats_itself = turns >= TURNS_PER_LOOP or holds > 1
        too_dear = motion.cost_so_far(flow, at) > family.cost_limit
        if at.mode >= RECOVERED or repeats_itself or too_dear:
            return row + 1
        before = at
        at = motion.advance(flow, at, math.inf)
        if _x_turns_between(flow, before.y, at.y):
            turns += 1
        if at.mode == HOLD and before.mode != HOLD:
            turns = 0  # the hold moves the tumour to another orbit
            holds += 1
    return len(family.first_arc)


@inline
def _x_turns_between(flow: GameFlow, y_before: float, y_after: float) -> bool:
    return (y_before - flow.y_turn) * (y_after - flow.y_turn) < 0


@helper
def _on_first_arc(flow: GameFlow, family: ExtremalFamily, t: float) -> Point:
    """The point of the first arc at the time t, integrated from the last row before it."""
    low, high = 0, len(family.first_arc)
    while high - low > 1:
        middle = (low + high) // 2
        if family.first_arc[middle, TIME] <= t:
            low = middle
        else:
            high = middle
    at = motion.read_point(family.first_arc[low])
    while at.t < t and at.mode < RECOVERED:
        at = motion.advance(flow, at, t)
    return at


@helper
def _drugs_still_needed(flow: GameFlow, family: ExtremalFamily, x: float, y: float) -> float:
    """A lower bound on the drugs that any recovery from (x, y) uses.

    If B is never negative then only the drug lowers y, and the bound is the height above recovery.
    In the cyclic regime it is `landmarks.drug_bound`, approached from below by Newton's method.
    """
    lowest_y = flow.y_r
    if equations.gly_advantage(flow, 1.0) >= 0:
        lowest_y = y
    elif flow.y_turn > lowest_y and math.isfinite(family.x_turn + x):
        level = equations.conserved(flow, x, y)
        for _ in range(BOUND_ITERATIONS):  # H is convex, so no iterate passes the root
            excess = equations.conserved(flow, family.x_turn, lowest_y) - level
            if excess < BOUND_TOLERANCE:
                break
            lowest_y -= excess / equations.vop_advantage(flow, equations.expit(lowest_y))
    return lowest_y - flow.y_r


@helper
def _follow_viability_boundary(flow: GameFlow, at: Point, switches: int) -> Extremal:
    """End an extremal that is about to meet the viability boundary, at the start of its hold.

    Extremals reach the barrier at different x, so their costs cannot be compared as they stand.
    Holding costs (B + sigma) / A per unit of x, so the value is the cost less the integral of that.
    Two values then differ as the costs would after holding on to the same point.
    """
    at = motion.with_mode(flow, at, OFF)
    while at.mode == BRAKE or (at.mode == OFF and _rises_untreated(flow, at)):
        at = motion.advance(flow, at, math.inf)
    if at.mode >= RECOVERED:
        return Extremal(FAILS, switches, math.inf, at)
    speed = equations.vop_advantage(flow, equations.expit(flow.y_f))
    if speed == 0:  # a hold would rest here for ever
        return Extremal(FAILS, switches, math.inf, at)
    holding_cost = (equations.gly_potential(flow, at.x, 0.0) + flow.sigma * at.x) / speed
    return Extremal(MEETS_BARRIER, switches, motion.cost_so_far(flow, at) - holding_cost, at)


@inline
def _rises_untreated(flow: GameFlow, at: Point) -> bool:
    _, dy, _ = motion.slope(flow, at.x, at.y, OFF)
    return dy > 0


@helper
def _follow_extremal(
    flow: GameFlow, family: ExtremalFamily, first_switch: float, times: np.ndarray
) -> Extremal:
    """Follow the member of a family that leaves the first arc at the time `first_switch`.

    As many of its switching times as fit are written to `times`.
    """
    at = _on_first_arc(flow, family, first_switch)
    drug_on = family.first_mode == OFF
    a, b = equations.logit_velocity(flow, at.x, at.y, 0.0)
    z = Phase(at.x, at.y, -(b + flow.sigma) / a, 1.0)

    within_arc = family.first_arc[0, TIME] <= first_switch <= family.first_arc[-1, TIME]
    braking_or_ended = at.mode >= BRAKE
    l_y_rises = z.l_x < 0
    if braking_or_ended or not within_arc or l_y_rises != drug_on:
        return Extremal(INVALID_SWITCH, 0, math.inf, at)

    t, drugs = at.t, at.drugs
    switches = turns = 0
    at_switch = True
    drugs_needed = 0.0
    for _ in range(MOST_STEPS):
        checkpoint()
        if at_switch:
            if switches < len(times):
                times[switches] = t
            switches += 1
            turns = 0
            drugs_needed = _drugs_still_needed(flow, family, z.x, z.y)
        d = flow.d_max if drug_on else 0.0
        at = Point(t, z.x, z.y, drugs, int(drug_on))

        least_cost = drugs + drugs_needed + flow.sigma * (t + drugs_needed / flow.d_max)
        if least_cost > family.cost_limit or turns >= TURNS_PER_LOOP or switches > MOST_SWITCHES:
            break

        # Take a step, and cut it short if the switching function changes sign.
        k = costates.rates(flow, z, d)
        h, end = costates.next_step(flow, family.stride, z, k, d)
        at_switch = (end.l_y > 1) != drug_on
        if at_switch:
            h = costates.crossing_time(flow, z, k, d, h, end, L_Y_INDEX, 1.0)
            end = costates.runge_kutta(flow, z, k, d, h)

        mode = motion.mode_at(flow, end.x, end.y, int(drug_on))
        if mode == RECOVERED:
            h = costates.crossing_time(flow, z, k, d, h, end, Y_INDEX, flow.y_r)
            end = costates.runge_kutta(flow, z, k, d, h)
            at = Point(t + h, end.x, flow.y_r, drugs + d * h, RECOVERED)
            return Extremal(RECOVERS, switches, motion.cost_so_far(flow, at), at)
        if mode != OFF and not drug_on:
            return _follow_viability_boundary(flow, at, switches)
        if mode == FAILED:
            return Extremal(FAILS, switches, math.inf, at)

        if _x_turns_between(flow, z.y, end.y):
            turns += 1
        t += h
        drugs += d * h
        drugs_needed = max(drugs_needed - d * h, 0.0)
        z = end
        if at_switch:
            drug_on = not drug_on
            z = Phase(end.x, end.y, end.l_x, 1.0)  # exactly 1, which `crossing_time` relies on
    return Extremal(ABANDONED, switches, math.inf, at)


@kernel
def follow_extremals(
    flow: GameFlow,
    family: ExtremalFamily,
    first_switches: np.ndarray,
    results: np.ndarray,
    times: np.ndarray,
) -> None:
    """Follow the extremal of each first switch, and write how it ends to a row of `results`.

    `times` receives the switching times of the last of them, as far as they fit.
    """
    for row in range(len(first_switches)):
        extremal = _follow_extremal(flow, family, first_switches[row], times)
        results[row, ENDING] = extremal.ending
        results[row, SWITCHES] = extremal.switches
        results[row, VALUE] = extremal.value
        motion.write_point(results[row, END:], extremal.end)


@kernel
def compass_search(
    flow: GameFlow,
    family: ExtremalFamily,
    ending: int,
    first_switch: float,
    step: float,
    tolerance: float,
    times: np.ndarray,
) -> tuple[float, float]:
    """Move the first switch to a local minimum of the value, among extremals with this ending.

    Compass search tries a step to each side, moves if that is better, and otherwise shortens the
    step (Kolda, Lewis and Torczon, "Optimization by direct search", 2003). It needs no derivative,
    which matters because the minimum may lie at the edge of the interval that has this ending.
    It stops when both neighbours are within `tolerance` of the best value.

    Returns the best first switch and its value. `times` is only scratch space, and may be empty.
    """
    best = math.inf
    direction = 0.0  # the first trial is at `first_switch` itself
    tried_other_side = False
    rise_on_other_side = 0.0
    for _ in range(MOST_SEARCH_TRIALS):
        trial = first_switch + direction * step
        extremal = _follow_extremal(flow, family, trial, times)
        value = extremal.value if extremal.ending == ending else math.inf
        if value < best:
            first_switch, best = trial, value
            tried_other_side = False
            if direction == 0:
                direction = 1.0
        elif best == math.inf:
            # The start was found with another stride, and with this one it lies just outside the
            # interval that has this ending. Look ever further away, on each side in turn.
            direction = 1.0 if direction == 0 else -direction
            step *= 2
            if step * flow.drift_speed > family.stride:
                break
        elif not tried_other_side:
            tried_other_side = True
            rise_on_other_side = value - best
            direction = -direction
        else:
            is_flat = max(rise_on_other_side, value - best) < tolerance
            if is_flat or step < SHORTEST_SEARCH_STEP * tolerance:
                break
            step /= STEP_REDUCTION
            tried_other_side = False
    return first_switch, best
