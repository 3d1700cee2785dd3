import math
from dataclasses import replace

import numpy as np
import pytest
from oracle import noisy
from reference import NOISY, NOISY_CHANCES, S1, state_at
from scipy.stats import norm
from sweeps import sampled

import adaptive_therapy as at
from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.solver import marching
from adaptive_therapy.noise.solver.solver import NoisyGridSpec
from adaptive_therapy.support.runtime import machine


@pytest.mark.parametrize(("q", "p", "budget", "chance"), NOISY_CHANCES)
def test_the_base_case_agrees_with_an_independent_scheme(q, p, budget, chance):
    assert noisy(NOISY, 0.15, 5).probability(state_at(q, p), budget) == pytest.approx(
        chance, abs=1e-3
    )


@pytest.mark.parametrize("noise", [(0.3, 0.5, 0.1), (0.4, 0.2, 0.5)])
@pytest.mark.parametrize("q", [0, 1])
def test_on_an_edge_the_chance_is_that_of_a_first_passage(noise, q):
    """With a type missing and next to no drug, y is a Brownian motion and the cost is the time."""
    problem = at.Problem(b_a=0, d_max=1e-9, sigma=1, r_b=0.1, f_b=0.001)
    other, start = noise[2] if q else noise[0], state_at(q, 0.2)
    fall, variance = q + (noise[1] ** 2 - other**2) / 2, noise[1] ** 2 + other**2
    t, height = np.linspace(0.1, 8, 80), start.logit[1] - problem.y_r
    spread = np.sqrt(variance * t)
    exact = norm.cdf((fall * t - height) / spread)
    exact += np.exp(2 * fall * height / variance) * norm.cdf(-(fall * t + height) / spread)
    assert exact[0] < 0.01 and exact[-1] > 0.3
    np.testing.assert_allclose(noisy(problem, noise, 8).probability(start, t), exact, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "noise", "budget"),
    sampled(
        [
            (at.Problem(b_a=4, d_max=0.3, sigma=0.03), (0.3, 0.15, 0.1), 6),
            (at.Problem(b_a=2, b_v=3, n=1, sigma=0.3, r_b=0.1, f_b=0.1), 0.2, 3),
            (at.Problem(b_a=6, d_max=8, sigma=0.1, r_b=1e-3, f_b=1e-3), 0.4, 10),
        ],
        1,
    ),
    ids=["weak", "angiogenic", "glycolytic"],
)
def test_the_default_resolution_is_near_the_limit_and_knows_its_error(problem, noise, budget):
    odds = noisy(problem, noise, budget)
    finer = at.solve_noisy(problem, noise, budget, resolution=round(1.7 * odds.resolution))
    rng = np.random.default_rng(1)
    starts = [at.State(*fractions).logit for fractions in rng.dirichlet([1, 1, 1], 5000)]
    points = np.column_stack([starts, rng.uniform(0, budget, 5000)])
    points = points[np.abs(finer._grid.chances(points, rising=False) - 0.5) < 0.49]
    errors = np.abs(odds._grid.chances(points) - finer._grid.chances(points))
    assert len(points) > 200 and np.quantile(errors, 0.99) < 1e-3
    assert odds.error / 3 < np.quantile(errors, 0.99) < 3 * odds.error


def test_chances_lie_between_0_and_1_and_never_fall_with_the_budget():
    grid, budgets = noisy(NOISY, 0.15, 5)._grid, np.linspace(0, 5, 400)
    for fractions in np.random.default_rng(0).dirichlet([0.4] * 3, 25):
        points = np.column_stack([[at.State(*fractions).logit] * len(budgets), budgets])
        found = grid.chances(points)
        assert 0 <= found[0] <= found[-1] <= 1 and (np.diff(found) >= 0).all()


@pytest.mark.slow
def test_as_the_noise_shrinks_the_even_budget_tends_to_the_optimum():
    problem, budgets = at.Problem(sigma=0.05), np.linspace(0.5, 3, 251)
    best, points = at.plan(problem, S1).cost, np.column_stack([[S1.logit] * 251, budgets])
    curves = [noisy(problem, noise, 3)._grid.chances(points) for noise in (0.3, 0.15, 0.075)]
    gaps = [best - np.interp(0.5, curve, budgets) for curve in curves]
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2] > 0  # so it falls faster than the noise


def test_a_huge_budget_is_quick_and_gives_the_chance_of_ever_recovering():
    weak = at.Problem(b_a=4, d_max=0.3, sigma=0.03)
    odds = noisy(weak, 0.3, 1e6)
    assert len(odds._grid.fine.budgets) < 300
    assert 0.5 < odds.probability(S1) < 0.999
    assert odds.probability(S1, 100) == pytest.approx(odds.probability(S1), abs=1e-3)


@pytest.mark.parametrize(("problem", "noise"), [(NOISY, 0.005), (at.Problem(sigma=1e-4), 0.15)])
def test_the_sweeps_converge_with_next_to_no_noise_or_cost_of_time(problem, noise):
    grid = NoisyGridSpec.of(problem, noise, 2.5, 120).solve()
    chances = grid.chances(np.array([[0, -4, 2.5], [0, 0.5, 0.5]]))
    assert chances.round().tolist() == [1, 1 if noise > 0.1 else 0]


def test_the_result_does_not_depend_on_the_threads():
    one, two = (NoisyGridSpec.of(NOISY, 0.3, 2, 60).solve(threads) for threads in (1, 2))
    assert np.array_equal(one.fine.nodes, two.fine.nodes)
    assert np.array_equal(one.coarse.nodes, two.coarse.nodes)


def test_what_is_not_resolved_is_warned_of():
    with pytest.warns(UserWarning, match="does not resolve the noise 0.03"):
        odds = at.solve_noisy(NOISY, 0.03, 5, resolution=60)
    with pytest.warns(UserWarning, match="this chance may be off"):
        odds.probability(state_at(0.27, 0.4), 4.71)


def test_a_solve_refines_itself_where_a_chance_is_wanted():
    spec = NoisyGridSpec.of(NOISY, 0.15, 1)
    grid = spec.solve()
    points = np.random.default_rng(0).uniform([-6, -4, 0.2], [6, 4, 1], (20_000, 3))
    worst = points[grid.errors(points).argmax()]
    assert grid.errors(worst[None]) > 1e-3
    assert replace(spec, query_points=(tuple(worst),)).solve().errors(worst[None]) <= 1e-3


def test_a_level_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(marching, "MOST_SWEEPS", 2)
    with pytest.raises(at.ConvergenceError, match=r"slice at budget .* did not converge"):
        at.solve_noisy(NOISY, 0.15, 5)


def test_memory_is_checked_before_the_solve_and_during_it(monkeypatch):
    with pytest.raises(at.InputError, match=r"needs about .* GB of memory"):
        NoisyGridSpec.of(NOISY, 0.15, 5, resolution=100_000)
    spec = NoisyGridSpec(
        NOISY, Noise.of(0.15), 5, resolution=200
    )  # as if the guess had been too low
    monkeypatch.setattr(machine, "memory", lambda: machine.INTERPRETER + 1e6)
    with pytest.raises(at.InputError, match="GB of memory"):
        spec.solve()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((NOISY, 0, 5), "noise must be greater than 0"),
        ((NOISY, -0.1, 5), "noise must lie between"),
        ((NOISY, (0.1, 0.2), 5), "one volatility, or three"),
        ((NOISY, "0.1", 5), "noise must be a number"),
        ((NOISY, (0.1, math.nan, 0.1), 5), "noise must be finite"),
        ((NOISY, 0.1, 0), "budget must lie between"),
        ((NOISY, 0.1, math.inf), "budget must be finite"),
        ((S1, 0.1, 5), "must be a Problem"),
        ((at.Model.read("carrere"), 0.1, 5), "not for a Model"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(at.InputError, match=message):
        at.solve_noisy(*arguments)
