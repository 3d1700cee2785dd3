import math

import numpy as np
import pytest
from oracle import integrate, random_problem, random_start, solved
from reference import BASE, S1, S3, WEAK, WIDE

import adaptive_therapy as at
from adaptive_therapy.control.motion import HOLD, X, Y
from adaptive_therapy.game import equations, landmarks
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.simulation import final_point, initial_point

MTD = [(0, math.inf)]


def random_schedule(rng, problem):
    lengths = rng.random(8) * np.tile([12, min(6, 1 / problem.d_max)], 4)
    return at.Schedule(np.append(np.cumsum(lengths)[:-1], math.inf).reshape(-1, 2))


@pytest.mark.parametrize(
    ("problem", "start", "intervals", "outcome", "time", "cost"),
    [
        (BASE, S1, [(0, 1.7)], "failure", 18.32633, math.inf),
        (BASE, S1, [(10, math.inf)], "recovery", 10.72848, 2.292725),
        (BASE, S1, MTD, "recovery", 1.813858, 5.459713),
        (BASE, S1, [(0, 1e9)], "recovery", 1.813858, 5.459713),
        (WIDE, S3, MTD, "failure", 20.13662, math.inf),
        (WEAK, S3, MTD, "neither", 1000, math.inf),
    ],
)
def test_the_papers_fixed_schedules(problem, start, intervals, outcome, time, cost):
    run = at.simulate(problem, start, at.Schedule(intervals))
    assert run.outcome == outcome
    assert run.total_time == pytest.approx(time, abs=1e-5)
    assert run.cost == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_integrator_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    start = random_start(rng, problem)
    run = at.simulate(problem, start, random_schedule(rng, problem), horizon=60)
    *arcs, (begin, _, last) = run.arcs
    outcome, time, drugs = integrate(problem, start, [*arcs, (begin, 60, last)])
    assert run.outcome == outcome
    assert (run.total_time, run.total_drugs) == pytest.approx((time, drugs), rel=1e-6)


@pytest.mark.parametrize(("intervals", "dose"), [([], 0), (MTD, WEAK.d_max)])
def test_a_constant_dose_conserves_h_over_thirty_loops(intervals, dose):
    path = at.simulate(WEAK, S3, at.Schedule(intervals)).path
    assert np.ptp(equations.conserved(WEAK, path[:, X], path[:, Y], dose)) < 1e-7


@pytest.mark.parametrize("seed", range(20))
def test_no_recovering_run_beats_the_drug_bound(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, "cyclic")
    problem = at.Problem(**vars(problem) | {"d_max": problem.d_max + problem.b_a / problem.n})
    starts = [random_start(rng, problem) for _ in range(30)]
    runs = [at.simulate(problem, start, random_schedule(rng, problem)) for start in starts]
    recovered = [run for run in runs if run.outcome == "recovery"]
    assert recovered
    for run in recovered:
        assert run.total_drugs >= landmarks.drug_bound(problem, run.start) - 1e-7


@pytest.mark.parametrize(("depth", "outcome"), [(1e-6, "recovery"), (-1e-6, "neither")])
def test_a_path_that_only_grazes_a_barrier_is_judged_rightly(depth, outcome):
    lowest = BASE.y_r + landmarks.drug_bound(BASE, S1)
    problem = at.Problem(r_b=float(equations.expit(lowest + depth)))
    assert at.simulate(problem, S1, at.Schedule(), horizon=40).outcome == outcome


@pytest.mark.parametrize("method", ["paper", "logit"])
def test_a_policy_reports_only_its_real_switch(method):
    policy = solved(BASE, method, 4000 if method == "paper" else None).policy
    run = at.simulate(BASE, S1, policy)
    assert run.switch_times == pytest.approx([10.86], abs=0.1)
    assert at.simulate(BASE, S1, run.schedule).cost == run.cost


@pytest.mark.parametrize("method", ["paper", "logit"])
def test_a_policy_slides_along_the_failure_barrier_without_crossing(method):
    policy = solved(BASE, method, 4000 if method == "paper" else None).policy
    run = at.simulate(BASE, at.State(0.0585, 0.94, 0.0015), policy)
    frame = run.to_frame()
    assert run.outcome == "recovery" and len(run.intervals("hold")) == 1
    assert 1 - BASE.f_b - 1e-6 < frame.x_g.max() < 1 - BASE.f_b
    assert frame.dose[frame.treatment == "hold"].between(0, 0.5).all()


@pytest.mark.parametrize("b_v", [0.0, 1.0, 3.0])
def test_a_guarded_run_brakes_in_time_whichever_way_x_moves(b_v):
    # At the start even MTD cannot stop y from rising, but x moves to where it can.
    problem = at.Problem(b_a=7.5 if b_v > 2 else 2.5, b_v=b_v, c=2, d_max=1)
    q = 0.2 if b_v > 2 else 0.8
    start = initial_point(at.State(x_d=(1 - q) * 0.1, x_g=0.9, x_v=q * 0.1))
    assert equations.gly_advantage(problem, q) > problem.d_max
    end = final_point(GameFlow.of(problem), start, np.empty(0), 10.0)
    assert end.mode == HOLD and end.y == pytest.approx(problem.y_f, abs=1e-6)


def test_a_policy_that_never_ends_stops_at_the_horizon_with_a_warning():
    with pytest.warns(UserWarning, match="neither barrier"):
        run = at.simulate(BASE, S1, solved(BASE).policy, horizon=5)
    assert (run.outcome, run.total_time, run.cost) == ("neither", 5, math.inf)


def test_the_default_horizon_suits_a_slow_game_and_a_hopeless_one_is_refused():
    slow = at.Problem(b_a=2.5e-4, b_v=2e-4, c=1e-4, d_max=3e-4)
    assert at.simulate(slow, S1, at.Schedule(MTD)).total_time == pytest.approx(18138.58, abs=0.1)
    with pytest.raises(at.InputError, match="too far ahead"):
        at.simulate(BASE, S1, at.Schedule(), horizon=1e12)


def test_the_frame_runs_from_the_start_to_the_barrier():
    frame = at.simulate(BASE, S1, at.Schedule([(10, math.inf)])).to_frame()
    assert frame.loc[0, ["x_d", "x_g", "x_v"]].tolist() == pytest.approx([0.04, 0.9, 0.06])
    assert frame.x_g.iloc[-1] == pytest.approx(BASE.r_b)
    assert (frame.dose == 3 * (frame.time >= 10)).all()


@pytest.mark.parametrize("intervals", [[(2, 1)], [(-1, 1)], [(0, 2), (1, 3)], [(0, math.nan)], [1]])
def test_a_malformed_schedule_is_refused(intervals):
    with pytest.raises(at.InputError):
        at.Schedule(intervals)
