import math

import numpy as np
import pytest
from oracle import solved
from sweeps import sampled

import adaptive_therapy as at
from adaptive_therapy.game.equations import logit

pytestmark = pytest.mark.slow

COMPETING = at.Model.read("lotka-volterra")


@pytest.mark.parametrize(
    ("b_a", "b_v", "d_max", "barrier", "area"),
    sampled(
        [
            (4, 2, 0.3, 10**-1.5, 0.029),
            (4, 2, 0.3, 0.1, 0.160),
            (4, 2, 0.2, 10**-1.5, 0.062),
            (4, 2, 0.1, 10**-1.5, 0.115),
            (2.5, 2, 0.2, 10**-1.5, 0.004),
            (2.5, 1.8, 0.2, 10**-1.5, 0.031),
            (2.5, 1.6, 0.2, 10**-1.5, 0.219),
            (30, 6, 3, 10**-1.5, 0.009),
        ],
        2,
    ),
)
def test_the_games_incurable_areas_are_found_with_no_penalty(root, b_a, b_v, d_max, barrier, area):
    values = {"b_a": b_a, "b_v": b_v, "d_max": d_max, "r_b": barrier, "f_b": barrier}
    grid = at.solve(at.Model.read(root / "examples/game.yaml").with_parameters(**values))._grid
    fractions = (np.arange(150) + 0.5) / 150
    q, p = np.meshgrid(fractions, barrier + (1 - 2 * barrier) * fractions)
    read = grid.sample(logit(q), logit(p))
    assert np.average(np.isinf(read), weights=1 - p) == pytest.approx(area, abs=0.002)
    assert read[np.isfinite(read)].max() < 30


def test_the_grid_alone_holds_a_tumour_on_the_limit_itself():
    solution = solved(COMPETING)
    assert solution.value(refine=False) == pytest.approx(2268.59, rel=3e-3)
    assert solution.value() == pytest.approx(2268.59, rel=1e-4)
    assert at.simulate(COMPETING, None, solution.policy).total_time == pytest.approx(
        2268.59, rel=0.01
    )
    doses = [solution.policy(state) for state in ((0.5, 0.01), (0.89, 0.01), (0.2, 0.65))]
    assert doses == [0, 1, 1]
    assert solution.incurable_area == 1


def test_a_policy_for_visits_switches_only_at_them():
    model = COMPETING.with_parameters(interval=30)
    run = at.simulate(model, None, solved(model).policy)
    assert not np.any(np.array(run.switch_times) % 30)
    assert run.total_time == pytest.approx(1445.77, rel=0.05)


@pytest.mark.long
def test_the_grids_value_for_visits_improves_with_the_resolution():
    model = COMPETING.with_parameters(interval=30)
    coarse, fine = (s.value(refine=False) for s in (solved(model), at.solve(model, resolution=480)))
    assert abs(fine - 1445.77) < abs(coarse - 1445.77) / 2


def test_where_nothing_need_fail_the_value_is_infinite():
    solution = at.solve(COMPETING.with_parameters(turnover=0.3, cost=0.3, n0=0.5))
    assert solution.value(refine=False) == solution.value() == math.inf
    assert solution.incurable_area == 0


def test_the_thread_count_changes_no_bit():
    one, three = (at.solve(COMPETING, resolution=80, threads=n)._grid.values for n in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.parametrize("name", ["carrere", "gompertz"])
def test_a_saved_solution_carries_its_model(tmp_path, name):
    solution = at.solve(at.Model.read(name).with_parameters(d_max=2.5), resolution=40)
    solution.save(path := tmp_path / "grid.npz")
    with np.load(path, allow_pickle=False) as stored:
        assert stored["format_version"] == 2 and all(stored[key].dtype != object for key in stored)
    loaded = at.load(path)
    assert loaded.problem == solution.problem
    assert loaded.value(refine=False) == solution.value(refine=False)
    assert loaded.plot().axes[0].get_xlabel() == loaded.problem.states[0]


def test_the_frozen_file_of_format_2_opens(root):
    solution = at.load(root / "tests/data/format2-arcs.npz")
    assert (solution.method, solution.resolution, solution.problem.states) == (
        "arcs",
        24,
        ("S", "R"),
    )
    assert solution.value(refine=False) == pytest.approx(601.16, rel=0.02)
    assert solution.value() == pytest.approx(601.16, rel=1e-4)
