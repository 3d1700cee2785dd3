import numpy as np
import pytest
from oracle import random_problem
from reference import ANGIOGENIC, BASE, DRUG_BOUND

from adaptive_therapy import InputError
from adaptive_therapy.game import equations, landmarks


@pytest.mark.parametrize("seed", range(10))
def test_the_coordinate_systems_describe_one_flow(seed):
    rng = np.random.default_rng(seed)
    problem, (x, y), h = random_problem(rng), rng.normal(0, 2, 2), 1e-6
    dx, dy = equations.logit_velocity(problem, x, y, problem.d_max)
    ahead, behind = (
        np.array(equations.fractions(equations.expit(x + s * dx), equations.expit(y + s * dy)))
        for s in (h, -h)
    )
    velocity = equations.simplex_velocity(
        problem, equations.expit(x), equations.expit(y), problem.d_max
    )
    assert (ahead - behind) / (2 * h) == pytest.approx(velocity, abs=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_the_potentials_integrate_the_advantages(seed):
    rng = np.random.default_rng(seed)
    problem, z, h = random_problem(rng), rng.normal(0, 4), 1e-5
    dose = 0.7

    def potentials(z):
        return np.array(
            [equations.vop_potential(problem, z), equations.gly_potential(problem, z, dose)]
        )

    assert (potentials(z + h) - potentials(z - h)) / (2 * h) == pytest.approx(
        equations.logit_velocity(problem, z, z, dose), abs=1e-8
    )


def test_nothing_moves_at_the_fixed_point():
    centre = landmarks.fixed_point(BASE)
    assert equations.logit_velocity(BASE, *centre.logit, 0) == pytest.approx((0, 0), abs=1e-13)
    assert centre.x_d == pytest.approx(centre.x_v)


def test_only_a_cyclic_tumour_has_a_fixed_point():
    with pytest.raises(InputError, match="angiogenic"):
        landmarks.fixed_point(ANGIOGENIC)


@pytest.mark.parametrize(("start", "bound"), DRUG_BOUND.items())
def test_the_drug_bound_matches_the_reference(start, bound):
    assert landmarks.drug_bound(BASE, start) == pytest.approx(bound, abs=1e-6)
