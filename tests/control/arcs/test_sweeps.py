import numpy as np
import pytest

import adaptive_therapy as at
from adaptive_therapy.control.arcs import sweeps
from adaptive_therapy.game.methods import game_spec

STALLING = at.Problem(18.25, 3.82, 1, 4, 0.867, 0.008, 0.0092, 0.0089)
"""MTD barely gets a tumour past a near standstill, through which values spread slowly."""
LOOPING = at.Problem(7.48, 3.65, 1, 6, 0.549, 0.0011, 0.0068, 0.0005)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [STALLING, LOOPING])
def test_focused_sweeps_change_the_work_and_not_the_values(problem, monkeypatch):
    # The curvature correction is left out, since it depends on where the rough stage stopped.
    def flat(values):
        return np.zeros((*values.shape, 2), np.float32)

    monkeypatch.setattr(sweeps, "curvature_coefficients", flat)
    spec = game_spec(problem, resolution=80, tolerance=1e-7)
    focused = spec.solve()
    monkeypatch.setattr(sweeps, "FOCUS_RATIO", 0)
    np.testing.assert_allclose(focused.values, spec.solve().values, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
def test_a_stall_holds_up_only_the_nodes_in_it():
    assert game_spec(STALLING).solve().updates < 200


@pytest.mark.slow
def test_starts_behind_a_gap_narrower_than_a_cell_get_no_grid_value_but_a_true_cost():
    problem = at.Problem(7.2525, 2.055, 1, 6, 0.1065, 0.2733, 0.0227, 0.0691)
    solution, start = at.solve(problem), at.State(0.005, 0.7, 0.295)
    assert solution._grid.updates < 1000
    assert solution.value(start, refine=False) == pytest.approx(at.plan(problem, start).cost)
    assert solution.value(start) < np.inf
