"""The engine on a model that is not the game: dy/dt = 1 - x - d, dx/dt = 1, recovering at y < 0."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import adaptive_therapy as at
from adaptive_therapy.control import motion
from adaptive_therapy.control.policy import Policy, Zone
from adaptive_therapy.control.problem import System
from adaptive_therapy.game.planning.plan import best_run


class Fading(NamedTuple):
    d_max: float = 2.0
    sigma: float = 1.0
    pace: float = 1.0
    push: float = 2.0
    stride: float = 0.04
    guarded: bool = True

    def ask(self, arc):
        return self, arc % 2

    def slope(self, x, y, mode):
        dose = self.d_max * (mode == motion.ON)
        return 1.0, 1 - x - dose, dose

    def mode_at(self, x, y, mode):
        return motion.RECOVERED if y < 0 else motion.FAILED if y > 9 else mode

    def step(self, at, k):
        return self.stride

    def turn(self, at, k, end, h):
        return 1.0


class Toy(System):
    d_max, sigma, flow = 2.0, 1.0, Fading()

    def coordinates(self, state, name="start"):
        return state

    def columns(self, states, treatments):
        return {"size": states[:, 1], "dose": self.d_max * treatments}

    def forced_dose(self, x, y):
        return None


NEVER = Policy(Toy(), Zone.of(np.empty(0), [np.empty(0)]))


@pytest.mark.slow
def test_another_model_is_simulated_and_planned_by_the_same_code():
    untreated = at.simulate(Toy(), (0.0, 1.5), at.Schedule())
    assert untreated.total_time == pytest.approx(3) and "size" in untreated.to_frame()

    # Recovery at time T takes D = 1.5 + T - T^2 / 2, and D + T is least at the MTD end or at D = 0.
    best = best_run(NEVER, (0.0, 1.5))
    assert best.cost == pytest.approx(3) and best_run(NEVER, (0.0, 0.5)).cost == pytest.approx(
        3 * (math.sqrt(2) - 1)
    )
    assert best_run(NEVER, (-5.0, 8.9)).outcome == "failure"
