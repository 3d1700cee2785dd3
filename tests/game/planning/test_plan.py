import math
from dataclasses import astuple

import numpy as np
import pytest
from oracle import integrate, random_problem, random_start, searched_cost, solved
from reference import BASE, HELD, OPTIMA, S1, WEAK, WIDE
from sweeps import sampled

import adaptive_therapy as at
from adaptive_therapy.game import landmarks, reachability
from adaptive_therapy.game.planning import pontryagin
from adaptive_therapy.game.planning.plan import best_run
from adaptive_therapy.replication import shockline


def planned(problem, start):
    return best_run(solved(problem).policy, start)


def assert_real(run):
    """SciPy, given the same arcs, recovers at the same cost."""
    *arcs, (begin, end, last) = run.arcs
    outcome, time, drugs = integrate(run.problem, run.start, [*arcs, (begin, end + 1, last)])
    assert outcome == "recovery"
    assert drugs + run.problem.sigma * time == pytest.approx(run.cost, rel=2e-6)


@pytest.mark.parametrize("optimum", OPTIMA.values(), ids=OPTIMA)
def test_plans_reach_the_best_known_costs_and_satisfy_pontryagin(optimum):
    run = planned(optimum.problem, optimum.start)
    assert run.cost == pytest.approx(optimum.cost, rel=1e-6)
    assert run.total_time == pytest.approx(optimum.time, abs=1e-3)
    assert max(astuple(pontryagin.residuals(run))) < 1e-4


def test_pontryagins_conditions_reject_a_schedule_that_is_merely_good():
    run = at.simulate(BASE, S1, at.Schedule([(10.7, math.inf)]))
    assert pontryagin.residuals(run).at_switches > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", sampled(range(15), 2))
def test_an_independent_search_finds_nothing_cheaper(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(
        rng, ("cyclic", "angiogenic", "cyclic", "glycolytic", "cyclic")[seed % 5]
    )
    start = random_start(rng, problem)
    run, rival = planned(problem, start), searched_cost(problem, start, seed)
    assert run.cost <= rival * (1 + 1e-5)
    if run.outcome == "recovery":
        assert_real(run)
        assert run.total_drugs >= landmarks.drug_bound(problem, start) - 1e-7


@pytest.mark.parametrize("shift", [-1e-3, -1e-5, 1e-5, 1e-3])
def test_the_cheaper_branch_is_taken_on_each_side_of_the_shockline(shift):
    on = shockline.nearest_point(BASE, at.State(0.417, 0.311, 0.272))
    start = at.State(on.x_d + shift, on.x_g, on.x_v - shift)
    run = planned(BASE, start)
    assert (run.total_time > 20) == (shift > 0)


@pytest.mark.parametrize(
    ("problem", "start"), [(BASE, (0.0585, 0.94, 0.0015)), (WIDE, (0.2, 0.75, 0.05))]
)
@pytest.mark.slow
def test_a_plan_slides_along_the_failure_barrier_where_that_is_cheapest(problem, start):
    run = planned(problem, at.State(*start))
    assert run.intervals("hold") and run.to_frame().x_g.max() < 1 - problem.f_b
    assert run.cost < searched_cost(problem, run.start, 0)
    assert_real(run)


@pytest.mark.parametrize("seed", range(6))
def test_a_start_just_outside_the_incurable_area_is_cured(seed):
    rng = np.random.default_rng(seed)
    problem = (WEAK, WIDE)[seed % 2]
    inside, outside = np.array([0.3, 0.4, 0.3]), np.array([0.0, rng.uniform(0.12, 0.85), 1e-4])
    outside[0] = 1 - outside.sum()
    for _ in range(14):
        middle = (inside + outside) / 2
        curable = (
            reachability.best_outcome(problem, *at.State(*middle).logit) == reachability.RECOVERS
        )
        inside, outside = (middle, outside) if curable else (inside, middle)
    assert_real(planned(problem, at.State(*inside)))
    assert planned(problem, at.State(*outside)).outcome == "failure"


def test_a_start_that_can_only_be_held_back_is_an_answer():
    run = planned(HELD, at.State(0.1, 0.6, 0.3))
    assert (run.outcome, run.cost) == ("neither", math.inf)
