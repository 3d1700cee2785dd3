"""What becomes of each start, in closed form. docs/method.md derives these tests.

Under a constant dose d the sum of two wells is conserved: P(y) = F(y) - F(y_turn), and
Q_d(x) = G_d(x_d) - G_d(x), where x_d is the x at which y turns round. An orbit crosses a barrier
if that sum exceeds P at the barrier, so no trajectory needs to be followed.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.landmarks import FAR, crossing, turning_x, turning_y
from adaptive_therapy.game.problem import ON_BARRIER, Problem

RECOVERS, FAILS, NEITHER = range(3)
"""The fates of a start."""


@dataclass(frozen=True)
class _Wells:
    problem: Problem
    y_turn: float
    x_off: float
    x_on: float

    @staticmethod
    @lru_cache(maxsize=256)
    def of(problem: Problem, d: float) -> "_Wells":
        return _Wells(problem, turning_y(problem), turning_x(problem, 0.0), turning_x(problem, d))

    def p(self, y: Real) -> Real:
        return equations.vop_potential(self.problem, y) - equations.vop_potential(
            self.problem, self.y_turn
        )

    def q(self, x: Real, d: float) -> Real:
        turn = self.x_on if d else self.x_off
        return equations.gly_potential(self.problem, turn, d) - equations.gly_potential(
            self.problem, x, d
        )

    def reach(self, d: float, level: float, side: int) -> float:
        """The x, on the left (-1) or the right (1), where Q_d rises to `level`."""
        return crossing(lambda x: self.q(x, d) - level, self.x_on if d else self.x_off, side * FAR)

    @cached_property
    def widest(self) -> float:
        """The level of the widest drug-free orbit that is still under the ceiling at y_turn."""
        return self.q(self.reach(self.problem.d_max, self.p(self.problem.y_f), -1), 0.0)

    @cached_property
    def returning(self) -> float:
        """The level, under MTD, of the orbit through the right-hand end of that one."""
        return self.q(self.reach(0.0, self.widest, 1), self.problem.d_max)

    @cached_property
    def run_up(self) -> float:
        return self.reach(self.problem.d_max, self.p(self.problem.y_r), 1)


def outcome_under_dose(problem: Problem, d: float, x: Real, y: Real) -> np.ndarray:
    """RECOVERS, FAILS or NEITHER (it cycles or stalls) for each start, under the dose d."""
    wells, inner = _Wells.of(problem, d), _clipped(problem, x, y)
    growth = equations.gly_advantage(problem, equations.expit(inner[0])) - d
    level = wells.p(inner[1]) + wells.q(inner[0], d)
    above, below = level > wells.p(problem.y_f), level > wells.p(problem.y_r)
    if problem.b_v > problem.c:
        # It meets the barrier ahead of it, or else turns, if it can, and meets the other.
        rising, turns = inner[0] <= wells.x_on, abs(wells.x_on) < FAR
        fails, recovers = above & (rising | (turns & ~below)), below & (~rising | turns)
        outcome = np.where(fails, FAILS, np.where(recovers, RECOVERS, NEITHER))
    else:  # x only falls, and y turns downwards at most once
        turns = equations.gly_advantage(problem, 0.0) < d
        fails = (growth > 0) & ((level < 0) | (not turns))
        outcome = np.where(fails, FAILS, RECOVERS if turns else NEITHER)
    return _with_borders(problem, x, y, outcome, growth)


def best_outcome(problem: Problem, x: Real, y: Real) -> np.ndarray:
    """RECOVERS where some policy does; else NEITHER where one avoids failure for ever, or FAILS."""
    d = problem.d_max
    under_mtd = outcome_under_dose(problem, d, x, y)
    wells = _Wells.of(problem, d)
    if problem.b_v <= problem.c or wells.y_turn >= problem.y_f or wells.x_on == FAR:
        return under_mtd  # x or y only ever moves one way, and MTD keeps y lowest all along

    x_in, y_in = _clipped(problem, x, y)
    top, height = wells.p(problem.y_f), wells.p(y_in)
    off_level, on_level = height + wells.q(x_in, 0.0), height + wells.q(x_in, d)
    upper = y_in >= wells.y_turn
    under_ceiling = (x_in >= wells.x_on) | (on_level <= top)

    safe = np.where(upper, under_ceiling & (on_level <= wells.returning), off_level <= wells.widest)

    # The narrowest drug-free orbit from whose right-hand end MTD reaches recovery.
    narrowest = wells.q(max(wells.run_up, wells.x_off), 0.0)
    cured = (under_mtd == RECOVERS) | (upper & (x_in > wells.x_off) & (off_level > narrowest))
    if top > narrowest:  # any safe orbit can be pumped up to the one that touches the barrier
        cured |= safe | (upper & under_ceiling)
    outcome = np.where(cured, RECOVERS, np.where(safe, NEITHER, FAILS))
    return _with_borders(
        problem, x, y, outcome, equations.gly_advantage(problem, equations.expit(x_in)) - d
    )


def outcomes(problem: Problem, x: Real, y: Real, dose: float | None = None) -> np.ndarray:
    """Under `dose`, or else at best."""
    return best_outcome(problem, x, y) if dose is None else outcome_under_dose(problem, dose, x, y)


def run_up(problem: Problem) -> float:
    """The least x from which MTD, started at y_turn, reaches recovery; FAR if there is none."""
    return _Wells.of(problem, problem.d_max).run_up


def _clipped(problem: Problem, x: Real, y: Real) -> tuple[np.ndarray, np.ndarray]:
    return np.clip(x, -FAR, FAR), np.clip(y, problem.y_r, problem.y_f)


def _with_borders(problem: Problem, x: Real, y: Real, outcome: Real, growth: Real) -> np.ndarray:
    """On an edge only y moves, at a constant rate. Beyond a barrier the matter is settled."""
    on_edge = np.where(growth < -1e-15, RECOVERS, np.where(growth > 1e-15, FAILS, NEITHER))
    outcome = np.where(np.abs(x) >= FAR, on_edge, outcome)
    outcome = np.where(y > problem.y_f + ON_BARRIER, FAILS, outcome)
    return np.where(y < problem.y_r - ON_BARRIER, RECOVERS, outcome)


def area_shares(problem: Problem, dose: float | None = None) -> np.ndarray:
    """The share of the area between the barriers with each fate: under `dose`, or else at best."""
    # The two axes differ in length so that sampling errors along the boundary cancel.
    q = (np.arange(1009) + 0.5) / 1009
    p = problem.r_b + (np.arange(997)[:, None] + 0.5) / 997 * (1 - problem.r_b - problem.f_b)
    outcome = outcomes(problem, equations.logit(q), equations.logit(p), dose)
    return np.array([((outcome == k) * (1 - p)).mean() for k in range(3)]) / (1 - p).mean()
