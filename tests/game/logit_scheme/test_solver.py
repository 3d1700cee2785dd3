import numpy as np
import pytest
from oracle import solved
from reference import BASE, OPTIMA, S1, WEAK

import adaptive_therapy as at
from adaptive_therapy.control.arcs import sweeps
from adaptive_therapy.game import reachability
from adaptive_therapy.game.methods import game_spec


@pytest.mark.parametrize("optimum", OPTIMA.values(), ids=OPTIMA)
def test_the_grid_alone_is_within_1e_4_of_the_best_known_cost(optimum):
    value = solved(optimum.problem).value(optimum.start, refine=False)
    assert value == pytest.approx(optimum.cost, rel=1e-4)


def test_the_error_falls_at_least_quadratically():
    errors = [
        abs(at.solve(BASE, resolution=n).value(S1, refine=False) - 2.249084) for n in (40, 160)
    ]
    assert errors[1] < errors[0] / 16


def test_exactly_the_curable_nodes_have_a_value_and_none_is_penalty_sized():
    grid = game_spec(WEAK, resolution=100).solve()
    outcomes = reachability.best_outcome(WEAK, grid.lattice.xs, grid.lattice.ys[:, None])
    curable = outcomes == reachability.RECOVERS
    values = grid.values.min(axis=0)
    assert np.array_equal(np.isfinite(values), curable)
    assert 0 <= values[curable].min() < values[curable].max() < 7


def test_the_thread_count_changes_no_bit():
    one, three = (game_spec(WEAK, resolution=100).solve(threads).values for threads in (1, 3))
    assert np.array_equal(one, three)


def test_a_sigma_too_small_for_the_grid_warns_and_still_gives_a_real_cost():
    with pytest.warns(UserWarning, match="too small for the grid"):
        solution = at.solve(at.Problem(sigma=1e-7), resolution=120)
    assert 2.129786 < solution.value(S1) < 2.1331


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(sweeps, "MAX_SWEEPS", 2)
    with pytest.raises(at.ConvergenceError):
        at.solve(BASE, resolution=40)
