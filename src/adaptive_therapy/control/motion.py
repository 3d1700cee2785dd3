"""One step of any model's flow, with changes of mode located exactly."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from adaptive_therapy.support.runtime.interrupts import checkpoint
from adaptive_therapy.support.runtime.jit import helper, inline, method

OFF, ON, HOLD, EASE, BRAKE, RECOVERED, FAILED, LOST = range(8)
"""Modes: no drug; MTD; the dose that holds at a barrier, in place of less or in
place of MTD; MTD forced by a barrier ahead. And three ends, of which the last is giving up."""

ENDLESS = 30_000_000
"""Steps, or some seconds. A loop must end even if its steps shrink to nothing."""

Slope = tuple[float, float, float]
"""(x', y', dose)"""


class Point(NamedTuple):
    """Where a run has got to, and what it is doing."""

    t: float
    x: float
    y: float
    drugs: float
    mode: int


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

    def slope(self, x: float, y: float, mode: int) -> Slope: ...

    def mode_at(self, x: float, y: float, mode: int) -> int:
        """The mode that follows `mode` at (x, y). This is where the barriers are."""

    def step(self, at: Point, k: Slope) -> float:
        """The time that the next step may take, where the slope is k."""

    def turn(self, at: Point, k: Slope, end: Point, h: float) -> float:
        """The share of a step after which the path turns back from a barrier nearby, or else 1."""


slope, mode_at, step, turn = map(method, ("slope", "mode_at", "step", "turn"))


@inline
def cost_so_far(flow: Flow, at: Point) -> float:
    """The cost of a run so far."""
    return at.drugs + flow.sigma * at.t


@helper
def runge_kutta(flow: Flow, at: Point, k: Slope, h: float) -> Point:
    """The classical fourth-order step from `at`, where the slope is k."""
    b = slope(flow, at.x + h / 2 * k[0], at.y + h / 2 * k[1], at.mode)
    c = slope(flow, at.x + h / 2 * b[0], at.y + h / 2 * b[1], at.mode)
    d = slope(flow, at.x + h * c[0], at.y + h * c[1], at.mode)
    x = at.x + h / 6 * (k[0] + 2 * (b[0] + c[0]) + d[0])
    y = at.y + h / 6 * (k[1] + 2 * (b[1] + c[1]) + d[1])
    drugs = at.drugs + h / 6 * (k[2] + 2 * (b[2] + c[2]) + d[2])
    return Point(at.t + h, x, y, drugs, mode_at(flow, x, y, at.mode))


@helper
def with_mode(flow: Flow, at: Point, mode: int) -> Point:
    """`at`, after asking for `mode`."""
    return Point(at.t, at.x, at.y, at.drugs, mode_at(flow, at.x, at.y, mode))


@helper
def advance(flow: Flow, at: Point, until: float) -> Point:
    """One step, which ends early at the time `until` or where the mode changes."""
    checkpoint()  # every loop that follows a run passes here
    k = slope(flow, at.x, at.y, at.mode)
    h = min(until - at.t, step(flow, at, k))
    end = runge_kutta(flow, at, k, h)
    # A path can cross a barrier and come back within one step, so stop where it turns.
    share = turn(flow, at, k, end, h)
    if 1e-6 < share < 1:
        h *= share
        end = runge_kutta(flow, at, k, h)
    if end.mode != at.mode:
        before = 0.0
        for _ in range(48):
            trial = runge_kutta(flow, at, k, (before + h) / 2)
            if trial.mode == at.mode:
                before = (before + h) / 2
            else:
                h, end = (before + h) / 2, trial
    return Point(until, end.x, end.y, end.drugs, end.mode) if h == until - at.t else end


@inline
def work(before: Point, after: Point) -> int:
    """In plain steps. A change of mode has been located by bisection."""
    return 1 if before.mode == after.mode else 50


@inline
def advance_within_limit(flow: Flow, at: Point, until: float, steps: int) -> tuple[Point, int]:
    """`advance`, with a count of the run's work. Past `ENDLESS` the run is given up."""
    end = advance(flow, at, until)
    steps += work(at, end)
    return Point(end.t, end.x, end.y, end.drugs, LOST) if steps > ENDLESS else end, steps


@helper
def integrate_until(flow: Flow, at: Point, mode: int, until: float) -> Point:
    """Where asking for one mode leads by the time `until`, unless the run ends first."""
    at, steps = with_mode(flow, at, mode), 0
    while at.t < until and at.mode < RECOVERED:
        at, steps = advance_within_limit(flow, at, until, steps)
    return at
