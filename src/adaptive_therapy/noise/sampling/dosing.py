"""One form, for kernels, of every rule by which a random tumour can be treated."""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.motion import OFF, mode_at
from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.region import NOWHERE, DrugRegion
from adaptive_therapy.control.region_lookup import contains
from adaptive_therapy.control.schedule import Schedule
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.problem import ON_BARRIER
from adaptive_therapy.game.simulation import switch_times_of
from adaptive_therapy.game.system import BRINK
from adaptive_therapy.noise.solver.grid import BudgetGrid
from adaptive_therapy.noise.solver.lattice import Scales
from adaptive_therapy.noise.solver.value_table import Stack, keenness
from adaptive_therapy.support.runtime.jit import inline, kernel


class Rule(NamedTuple):
    """The stack decides, if it is heeded and the dose matters. Or else any of the rest may dose."""

    flow: GameFlow
    stack: Stack
    heeded: bool
    region: DrugRegion
    times: np.ndarray
    guard: float
    """Dose this near the ceiling, if it is not negative."""
    margin: float
    """Dose this near the failure barrier."""

    @classmethod
    def best(cls, grid: BudgetGrid, noise_free: Policy) -> "Rule":
        """Where the budget is lost or ample, the noise-free policy, kept clear of failure."""
        scales = Scales(grid.problem, grid.noise)
        margin = float(min(14 * scales.layers.max(), scales.height / 8))
        flow, guard = GameFlow.of(grid.problem), max(margin, BRINK)
        return cls(flow, grid.fine, True, noise_free.on, np.empty(0), guard, margin)

    @classmethod
    def of(cls, grid: BudgetGrid, control: Policy | Schedule) -> "Rule":
        """A rule that takes no account of the budget."""
        if isinstance(control, Policy):
            flow = GameFlow.of(control.problem)
            return cls(flow, grid.fine, False, control.on, np.empty(0), BRINK, 0.0)
        flow, guard = GameFlow.of(grid.problem), BRINK if control.guarded else -1.0
        return cls(flow, grid.fine, False, NOWHERE, switch_times_of(control), guard, 0.0)


@inline
def treats(rule: Rule, x: float, y: float, left: float, t: float) -> tuple[bool, float]:
    """Whether to dose, with this much budget left; and until when the timetable stays as it is."""
    keen = keenness(rule.stack, x, y, left) if rule.heeded and left > 0 else math.nan
    if not math.isnan(keen):
        return keen > 0, math.inf
    passed = 0
    while passed < len(rule.times) and rule.times[passed] <= t:
        passed += 1
    on = passed % 2 == 1 or y > rule.flow.y_f - rule.margin or contains(rule.region, x, y)
    if not on and rule.guard >= 0:
        on = mode_at(rule.flow, x, min(y + rule.guard, rule.flow.y_f), OFF) != OFF
    return on, rule.times[passed] if passed < len(rule.times) else math.inf


@kernel
def _decide(rule: Rule, points: np.ndarray, on: np.ndarray) -> None:
    for n in range(len(points)):
        x, y = points[n, 0], min(points[n, 1], rule.flow.y_f)
        on[n] = y >= rule.flow.y_r - ON_BARRIER and treats(rule, x, y, points[n, 2], 0.0)[0]


def doses(rule: Rule, points: np.ndarray) -> np.ndarray:
    """At rows of (x, y, budget left). A tumour that has recovered gets none."""
    _decide(rule, np.array(points, float, order="C"), on := np.empty(len(points), bool))
    return on * rule.flow.d_max


@kernel
def _lean(stack: Stack, points: np.ndarray, found: np.ndarray) -> None:
    for n in range(len(points)):
        found[n] = keenness(stack, points[n, 0], points[n, 1], points[n, 2])


def leanings(stack: Stack, points: np.ndarray) -> np.ndarray:
    """The keenness at each row of (x, y, budget)."""
    _lean(stack, np.array(points, float, order="C"), found := np.empty(len(points)))
    return found
