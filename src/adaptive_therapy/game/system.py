"""The game as the rest of the library sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive_therapy.control.problem import System
from adaptive_therapy.game import equations, landmarks, regions
from adaptive_therapy.game.problem import ON_BARRIER, Problem, State
from adaptive_therapy.support.checks import expect

if TYPE_CHECKING:
    from adaptive_therapy.game.flow import Dynamics

BRINK = 0.01
"""How near to the ceiling, in y, a policy that is asked for a dose starts to give the drug."""


@dataclass(frozen=True)
class GameSystem(System):
    problem: Problem

    @property
    def d_max(self) -> float:
        return self.problem.d_max

    @property
    def sigma(self) -> float:
        return self.problem.sigma

    @cached_property
    def flow(self) -> "Dynamics":
        from adaptive_therapy.game.flow import Dynamics  # this loads numba

        return Dynamics.of(self.problem)

    def coordinates(self, state: Any, name: str = "start") -> tuple[float, float]:
        expect(name, state, State)
        return state.logit

    def columns(self, states: np.ndarray, treatments: np.ndarray) -> dict[str, np.ndarray]:
        q, p = _share(states.T)
        x_d, x_g, x_v = equations.fractions(q, p)
        doses = 0.0, self.d_max, equations.gly_advantage(self.problem, q)  # the last is a hold's
        return {"x_d": x_d, "x_g": x_g, "x_v": x_v, "dose": np.choose(treatments, doses)}

    def forced_dose(self, x: float, y: float) -> float | None:
        from adaptive_therapy.control.motion import OFF

        if y < self.problem.y_r - ON_BARRIER:
            return 0.0
        ahead = min(y + BRINK, self.problem.y_f)
        return None if self.flow.mode_at(x, ahead, OFF) == OFF else self.d_max

    def fate(self, x: float, y: float) -> int:
        return int(regions.best_policy(self.problem, x, y))

    def room(self, x: float, y: float) -> float:
        return self._touching - equations.conserved(self.problem, x, y)

    @cached_property
    def _touching(self) -> float:
        """H on the drug-free orbit that passes just under the failure barrier."""
        from adaptive_therapy.game.flow import CLEARANCE

        top = landmarks.turning_x(self.problem, 0.0), self.problem.y_f - 10 * CLEARANCE
        return equations.conserved(self.problem, *top)


def _share(z: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(z), z > 0, equations.expit(z))
