import math

import numpy as np
import pytest
from oracle import curable_case, integrate, solved
from reference import AT_THE_BARRIER, BASE, OPTIMA, WEAK
from sweeps import sampled

import adaptive_therapy as at
from adaptive_therapy.control.motion import Y
from adaptive_therapy.game.planning.extremals import cheapest
from adaptive_therapy.game.planning.plan import best_run
from adaptive_therapy.game.simulation import schedule_of


def from_a_grid(problem, start):
    return best_run(solved(problem, resolution=80).policy, start)


@pytest.mark.parametrize("optimum", OPTIMA.values(), ids=OPTIMA)
def test_the_search_reaches_the_best_known_costs(optimum):
    assert cheapest(optimum.problem, optimum.start).cost == pytest.approx(optimum.cost, abs=6e-7)


@pytest.mark.parametrize(("problem", "start"), AT_THE_BARRIER)
def test_a_path_that_meets_the_failure_barrier_is_found_and_is_real(problem, start):
    found = cheapest(problem, start)
    run = at.simulate(problem, start, schedule_of(found.times))
    assert run.path[:, Y].max() > problem.y_f - 1e-3
    assert found.cost == pytest.approx(from_a_grid(problem, start).cost, rel=2e-7)
    *arcs, (begin, end, last) = run.arcs
    outcome, time, drugs = integrate(problem, start, [*arcs, (begin, end + 1, last)])
    assert (outcome, drugs + problem.sigma * time) == ("recovery", pytest.approx(found.cost, 2e-6))


@pytest.mark.parametrize("seed", sampled(range(25), 10))
def test_on_random_problems_the_search_and_a_grid_find_the_same_cost(seed):
    problem, start = curable_case(np.random.default_rng(seed), at_barrier=seed % 5 == 0)
    assert cheapest(problem, start).cost == pytest.approx(
        from_a_grid(problem, start).cost, rel=1e-6
    )


def test_an_incurable_start_has_no_extremal_and_a_cured_one_needs_none():
    assert cheapest(WEAK, at.State(0.9, 0.09, 0.01)).cost == math.inf
    assert cheapest(BASE, at.State(1, 0, 0)).cost == 0


def test_a_touch_of_the_barrier_survives_the_change_of_stride():
    problem = at.Problem(
        b_a=2.04605546,
        b_v=1.84685535,
        c=0.87879658,
        n=7,
        d_max=0.42821304,
        sigma=0.02744806,
        r_b=0.00110741,
        f_b=0.0114562,
    )
    start = at.State(0.01097963, 0.96747844, 0.02154193)
    assert cheapest(problem, start).cost == pytest.approx(from_a_grid(problem, start).cost, 1e-6)


def test_a_constant_dose_that_only_crawls_to_recovery_is_not_overlooked():
    problem = at.Problem(
        b_a=1.887146,
        b_v=1.616495,
        c=1.109593,
        n=7,
        d_max=0.236802,
        sigma=0.023047,
        r_b=0.000151,
        f_b=0.03878,
    )
    start = at.State(0.571721, 0.353957, 0.074322)
    mtd = at.simulate(problem, start, at.Schedule([(0, math.inf)]), horizon=2e4)
    assert cheapest(problem, start).cost <= mtd.cost < math.inf
