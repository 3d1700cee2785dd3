"""Integration of a controlled flow in the plane, for the game and for users' models alike.

The flow is a hybrid system. In each *mode*, which says how the drug is being given, it is smooth:

    x' = f(x, y, mode),    y' = g(x, y, mode),    drugs' = dose(x, y, mode).

The mode changes where the state meets a barrier. Steps are taken by the classical fourth-order
Runge-Kutta method, with a length that the flow chooses from its speed, and a change of mode within
a step is located by bisection. For the method and for event location, see Hairer, Norsett and
Wanner, "Solving Ordinary Differential Equations I" (1993).
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline, method

# The modes. Their order matters: OFF and ON are the two values of the control, 0 and 1, and every
# mode from RECOVERED on ends a run.
OFF = 0
"""No drug."""
ON = 1
"""The maximum tolerated dose (MTD)."""
HOLD = 2
"""A boundary arc: no drug was asked for, but enough is given to hold the state at a barrier."""
EASE = 3
"""A boundary arc on which MTD was asked for, but less is given because MTD would cross."""
BRAKE = 4
"""No drug was asked for, but MTD is given because any delay would lead across a barrier."""
RECOVERED = 5
FAILED = 6
LOST = 7
"""The run has been given up without an outcome."""

BISECTIONS = 48
"""These locate a change of mode to 2**-48 of a step, which is near the precision of a float."""
STEPS_PER_MODE_CHANGE = 50
"""What a change of mode counts for against MOST_STEPS, since each bisection takes a step."""
MOST_STEPS = 30_000_000
"""A run is given up after this many steps, which take some seconds, so that it ends even if its
steps shrink to nothing."""
SHORTEST_CUT = 1e-6
"""A step is not cut to less than this fraction of itself. A step that starts on a turning point
would otherwise be cut to nothing, again and again."""

Slope = tuple[float, float, float]
"""(x', y', dose)"""


class Point(NamedTuple):
    """One instant of a run: the time, the state, the drugs given so far, and the mode."""

    t: float
    x: float
    y: float
    drugs: float
    mode: int


TIME, X, Y, DRUGS, MODE = range(len(Point._fields))
"""The columns of an array that has a `Point` in each row."""


def empty_points(count: int) -> np.ndarray:
    """Allocate rows for a kernel to fill with points."""
    return np.empty((count, len(Point._fields)))


@inline
def read_point(row: np.ndarray) -> Point:
    return Point(row[TIME], row[X], row[Y], row[DRUGS], int(row[MODE]))


@inline
def write_point(row: np.ndarray, at: Point) -> None:
    row[TIME], row[X], row[Y], row[DRUGS], row[MODE] = at


class Flow(Protocol):
    """A named tuple of a model's parameters, whose methods numba can compile."""

    @property
    def d_max(self) -> float: ...
    @property
    def sigma(self) -> float: ...
    @property
    def drift_speed(self) -> float:
        """A typical speed in (x, y) without the drug: for a cycle, about its angular speed."""

    @property
    def drug_speed(self) -> float:
        """The speed that MTD adds to that."""

    @property
    def stride(self) -> float:
        """The distance in (x, y) that one step may cover."""

    @property
    def guarded(self) -> bool:
        """Whether the drug is also given at the last moment that avoids failure."""

    @property
    def _replace(self) -> Callable[..., "Flow"]: ...

    def slope(self, x: float, y: float, mode: int) -> Slope:
        """The right-hand side of the equations in a mode."""

    def mode_at(self, x: float, y: float, mode: int) -> int:
        """The mode that follows `mode` at (x, y). This is what defines the barriers."""

    def step(self, at: Point, k: Slope) -> float:
        """The time that the step from `at` may take, where the slope is k."""

    def turn(self, at: Point, k: Slope, end: Point, h: float) -> float:
        """The fraction of a step after which the path turns back from a barrier nearby.

        The step leads from `at`, where the slope is k, to `end` in the time h. A result that is
        not between 0 and 1 means that there is no such turn.
        """


# Numba cannot call a method of a named tuple, so compiled code writes `slope(flow, ...)`.
slope, mode_at, step, turn = map(method, ("slope", "mode_at", "step", "turn"))


@inline
def cost_so_far(flow: Flow, at: Point) -> float:
    """The drugs given so far, plus sigma times the time."""
    return at.drugs + flow.sigma * at.t


@helper
def runge_kutta(flow: Flow, at: Point, k: Slope, h: float) -> Point:
    """Take one classical fourth-order step of length h from `at`, where the slope is k.

    The whole step is taken in the mode of `at`. The result has the mode that follows at its end.
    """
    dx1, dy1, dose1 = k
    dx2, dy2, dose2 = slope(flow, at.x + h / 2 * dx1, at.y + h / 2 * dy1, at.mode)
    dx3, dy3, dose3 = slope(flow, at.x + h / 2 * dx2, at.y + h / 2 * dy2, at.mode)
    dx4, dy4, dose4 = slope(flow, at.x + h * dx3, at.y + h * dy3, at.mode)
    x = at.x + h / 6 * (dx1 + 2 * (dx2 + dx3) + dx4)
    y = at.y + h / 6 * (dy1 + 2 * (dy2 + dy3) + dy4)
    drugs = at.drugs + h / 6 * (dose1 + 2 * (dose2 + dose3) + dose4)
    return Point(at.t + h, x, y, drugs, mode_at(flow, x, y, at.mode))


@helper
def with_mode(flow: Flow, at: Point, mode: int) -> Point:
    """Ask for `mode` at a point. A barrier there may impose another."""
    return Point(at.t, at.x, at.y, at.drugs, mode_at(flow, at.x, at.y, mode))


@helper
def advance(flow: Flow, at: Point, until: float) -> Point:
    """Take one step, which ends early at the time `until` or just past a change of mode."""
    checkpoint()  # every loop that follows a run passes here, so Ctrl-C can stop any of them
    k = slope(flow, at.x, at.y, at.mode)
    h = min(until - at.t, step(flow, at, k))
    end = runge_kutta(flow, at, k, h)

    # A path can cross a barrier and come back within one step, so stop where it turns.
    fraction = turn(flow, at, k, end, h)
    if SHORTEST_CUT < fraction < 1:
        h *= fraction
        end = runge_kutta(flow, at, k, h)

    if end.mode != at.mode:
        h_unchanged = 0.0  # the longest step that is known to keep the mode
        for _ in range(BISECTIONS):
            middle = (h_unchanged + h) / 2
            trial = runge_kutta(flow, at, k, middle)
            if trial.mode == at.mode:
                h_unchanged = middle
            else:
                h, end = middle, trial

    if h == until - at.t:  # at.t + h may differ from `until` by rounding
        return Point(until, end.x, end.y, end.drugs, end.mode)
    return end


@inline
def advance_within_limit(flow: Flow, at: Point, until: float, steps: int) -> tuple[Point, int]:
    """Take one step and add it to a run's count of `steps`. Past MOST_STEPS the run is LOST."""
    end = advance(flow, at, until)
    steps += 1 if end.mode == at.mode else STEPS_PER_MODE_CHANGE
    if steps > MOST_STEPS:
        return Point(end.t, end.x, end.y, end.drugs, LOST), steps
    return end, steps


@helper
def integrate_until(flow: Flow, at: Point, mode: int, until: float) -> Point:
    """Ask for one mode, and follow the flow to the time `until` or to the end of the run."""
    at = with_mode(flow, at, mode)
    steps = 0
    while at.t < until and at.mode < RECOVERED:
        at, steps = advance_within_limit(flow, at, until, steps)
    return at
