import math

import numpy as np
import pytest
from oracle import solved
from reference import BASE, HELD, S1

import adaptive_therapy as at
from adaptive_therapy.control.grid_spec import GridSpec
from adaptive_therapy.game.planning import extremals
from adaptive_therapy.game.planning.extremals import Candidate


def test_a_plan_solves_no_grid(monkeypatch):
    monkeypatch.delattr(GridSpec, "solve")
    assert at.plan(at.Problem(sigma=0.08), S1).cost == pytest.approx(3.039352, abs=1e-6)
    assert at.plan(HELD, at.State(0.1, 0.6, 0.3)).outcome == "neither"


def test_a_grid_is_solved_if_the_extremals_give_nothing(monkeypatch):
    monkeypatch.setattr(extremals, "cheapest", lambda *_: Candidate(math.inf, np.empty(0)))
    assert at.plan(BASE, S1).cost == pytest.approx(2.249084, abs=1e-6)


@pytest.mark.filterwarnings("ignore:the policy reached neither")
@pytest.mark.slow
def test_a_grid_that_misses_the_optimum_does_not_spoil_the_plan():
    problem = at.Problem(23.0163, 5.8346, 1.4972, 6, 0.1066, 0.0039, 0.0007, 0.0289)
    start, coarse = at.State(0.3, 0.2, 0.5), solved(problem, resolution=24)
    best = at.plan(problem, start).cost
    assert at.plan(problem, start, solution=coarse).cost == pytest.approx(best, rel=1e-7)
    assert at.simulate(problem, start, coarse.policy).cost > 1.01 * best


def test_a_tiny_time_penalty_gives_a_cost_just_above_the_drug_bound():
    assert 2.129786 < at.plan(at.Problem(sigma=1e-7), S1).cost < 2.1299
