import math
from dataclasses import replace

import numpy as np
import pytest
from oracle import random_problem, random_start
from reference import AREAS, BASE, HELD
from sweeps import sampled

import adaptive_therapy as at
from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.game import landmarks, reachability

OUTCOME_NAMES = ("recovery", "failure", "neither")
UNUSUAL = [at.Problem(b_v=0.8, d_max=0.6), at.Problem(b_v=1, d_max=0.4), at.Problem(b_a=0), HELD]


@pytest.mark.parametrize(("problem", "fails", "cycles", "incurable"), AREAS.values(), ids=AREAS)
def test_areas_match_those_of_simulated_starts(problem, fails, cycles, incurable):
    assert reachability.area_fractions(problem, problem.d_max)[1:] == pytest.approx(
        (fails, cycles), abs=0.001
    )
    assert 1 - reachability.area_fractions(problem)[reachability.RECOVERS] == pytest.approx(
        incurable, abs=0.001
    )


@pytest.mark.parametrize("seed", sampled(range(24), 7))
def test_the_outcome_map_agrees_with_simulation(seed):
    rng = np.random.default_rng(seed)
    problem = (
        UNUSUAL[seed] if seed < len(UNUSUAL) else replace(random_problem(rng), d_max=rng.random())
    )
    for start in (random_start(rng, problem, 0.4) for _ in range(25)):
        for dose, intervals in ((0.0, []), (problem.d_max, [(0, math.inf)])):
            run = at.simulate(problem, start, at.Schedule(intervals), horizon=5000)
            assert (
                run.outcome
                == OUTCOME_NAMES[reachability.outcome_under_dose(problem, dose, *start.logit)]
            )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the policy reached neither")
@pytest.mark.parametrize("seed", sampled(range(16), 5))
def test_no_simple_rule_beats_the_best_policys_outcome(seed):
    rng = np.random.default_rng(seed)
    problem = (
        UNUSUAL[seed]
        if seed < len(UNUSUAL)
        else replace(random_problem(rng), d_max=rng.random() / 3)
    )
    turn = np.array([landmarks.turning_y(problem)])
    always, never = np.array([-np.inf]), np.empty(0)  # the drug in a strip, below or above the turn
    rules = ([always, never], [never, always], [always, always], [never, never])
    policies = [Policy(problem, DrugRegion.of(turn, strips)) for strips in rules]
    for start in (random_start(rng, problem, 0.4) for _ in range(12)):
        outcomes = {at.simulate(problem, start, policy).outcome for policy in policies}
        best = OUTCOME_NAMES[reachability.best_outcome(problem, *start.logit)]
        if best == "failure":
            assert outcomes == {"failure"}
        elif best == "neither":
            assert "recovery" not in outcomes and "neither" in outcomes
        else:
            assert outcomes != {"failure"}


def test_starts_beyond_a_barrier_are_settled():
    outcomes = reachability.best_outcome(BASE, np.zeros(2), np.array([-4.0, 4.0]))
    assert outcomes.tolist() == [reachability.RECOVERS, reachability.FAILS]
