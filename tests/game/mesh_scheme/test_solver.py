from functools import cache

import numpy as np
import pytest
from oracle import random_problem
from reference import ANGIOGENIC, AUTHORS, BASE, GLYCOLYTIC, WEAK, WIDE
from sweeps import sampled

import adaptive_therapy as at
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.mesh_scheme import extrapolation, plain, relaxation, solver
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.methods import game_spec


@cache
def cached(problem, resolution, tolerance=1e-10):
    """A solve that several tests reuse. Call it only while nothing is patched."""
    return fast(problem, resolution, tolerance)


def fast(problem, resolution, tolerance=1e-10, threads=1):
    """Solve with the fast solver, as opposed to plain sweeping."""
    return game_spec(problem, "paper", resolution, tolerance).solve(threads)


def test_the_mesh_has_the_nodes_that_it_counts():
    assert Mesh.of(BASE, 9000).nodes == 37_947_931
    assert Mesh.of(WIDE, 50).nodes == sum(51 - j for j in range(5, 46))


def test_both_solvers_give_the_values_of_the_authors_program():
    mesh, solution = Mesh.of(BASE, 60), at.solve(BASE, "paper", 60, 1e-7)
    values, _ = plain.solve(BASE, mesh, 1e-7)
    for (i, j), expected in AUTHORS.items():
        assert values[mesh.offsets[j - mesh.first] + i] == pytest.approx(expected, abs=1e-6)
        state = at.State(i / 60, j / 60, (60 - i - j) / 60)
        assert solution.value(state) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("problem", [BASE, ANGIOGENIC, GLYCOLYTIC, WEAK, at.Problem(b_v=0.9)])
def test_the_fast_solver_equals_plain_sweeping(problem):
    expected, _ = plain.solve(problem, Mesh.of(problem, 620), 1e-9)
    np.testing.assert_allclose(fast(problem, 620).values, expected, rtol=2e-7)


@pytest.mark.parametrize("seed", sampled(range(8), 4))
def test_the_solvers_agree_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    problem = at.Problem(**vars(random_problem(rng)) | {"r_b": 0.03, "f_b": 0.06})
    size = int(rng.integers(40, 300))
    expected, _ = plain.solve(problem, Mesh.of(problem, size), 1e-10)
    np.testing.assert_allclose(fast(problem, size).values, expected, rtol=1e-6)


@pytest.mark.parametrize("problem", [BASE, WEAK])
@pytest.mark.slow
def test_a_tolerance_leaves_no_more_error_than_it_does_in_plain_sweeping(problem):
    exact = fast(problem, 700).values
    scale = np.maximum(exact / relaxation.RELATIVE_ABOVE, 1)
    ours = np.abs(fast(problem, 700, 1e-5).values - exact) / scale
    theirs = np.abs(plain.solve(problem, Mesh.of(problem, 700), 1e-5)[0] - exact) / scale
    assert ours.max() <= max(theirs.max(), 1e-5)


SLOW = at.Problem(b_v=1.8, d_max=0.2)
"""The drug is so weak that values go round the cycle many times before they settle."""


@pytest.mark.slow
def test_extrapolation_saves_updates_and_changes_no_value(monkeypatch):
    extrapolated = cached(SLOW, 1200, 1e-7)
    monkeypatch.setattr(extrapolation, "SECTION_LENGTH", 0)
    unaided = fast(SLOW, 1200, 1e-7)
    assert extrapolated.updates < 0.7 * unaided.updates
    np.testing.assert_allclose(extrapolated.values, unaided.values, rtol=1e-6)


@pytest.mark.slow
def test_an_extrapolation_that_overshoots_is_noticed_and_undone(monkeypatch):
    expected = cached(SLOW, 1200, 1e-7)
    monkeypatch.setattr(extrapolation, "SAFETY_FACTOR", 30)
    np.testing.assert_allclose(fast(SLOW, 1200, 1e-7).values, expected.values, rtol=1e-6)


def test_the_stored_control_has_the_lower_candidate():
    grid, mesh, flow = fast(BASE, 90), Mesh.of(BASE, 90), GameFlow.of(BASE)
    values = mesh.initialise(np.empty(mesh.starts[-1]))
    for j in mesh.rows:
        mesh.working_row(values, j)[:] = np.split(grid.values, mesh.offsets[1:])[j - mesh.first]
    for j in mesh.rows:
        bits = np.unpackbits(grid.control[j - mesh.first], bitorder="little")
        for i in range(91 - j):
            off, on = (plain.candidate(flow, values, mesh.starts, 90, i, j, d) for d in (0, 3))
            assert abs(on - off) < 1e-6 or bits[i] == (on < off)


@pytest.mark.parametrize("problem", [BASE, WEAK, SLOW])
@pytest.mark.slow
def test_the_thread_count_changes_no_bit(problem):
    one, *others = (fast(problem, 2100, 1e-5, threads) for threads in (1, 2, 5))
    for grid in others:
        assert np.array_equal(grid.values, one.values)
        assert np.array_equal(grid.control, one.control)


def test_the_weights_compile_to_vector_instructions():
    from numba import njit

    from adaptive_therapy.support.runtime.jit import OPTIONS

    relax = njit(**OPTIONS)(lambda u, segment: relaxation.relax_independent(u, segment, 1e-8))
    segment = relaxation.Segment(
        i=0,
        length=64,
        at=np.uint64(0),
        at_1=np.uint64(100),
        at_2=np.uint64(101),
        rate_1=(1.0, 1.0, 1.0),
        rate_2=(1.0, 1.0, 1.0),
    )
    relax(np.ones(200), segment)
    code = next(iter(relax.inspect_llvm().values()))
    assert any("fdiv" in line and "x double>" in line for line in code.splitlines())


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(solver, "MAX_PASSES", 2)
    with pytest.raises(at.ConvergenceError):
        fast(BASE, 200)
    with pytest.raises(at.ConvergenceError):
        plain.solve(BASE, Mesh.of(BASE, 60), 1e-7, max_sweeps=3)
