import dataclasses
import math

import pytest
from reference import ANGIOGENIC, BASE, GLYCOLYTIC, S1

from adaptive_therapy import InputError, Problem, State


def test_the_papers_examples_fall_in_their_regimes():
    regimes = [problem.regime for problem in (BASE, ANGIOGENIC, GLYCOLYTIC)]
    assert regimes == ["cyclic", "angiogenic", "glycolytic"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"b_a": math.nan}, "b_a must be finite"),
        ({"b_v": -1}, "b_v must not be negative"),
        ({"sigma": 0}, "sigma must be greater than 0"),
        ({"d_max": "3"}, "d_max must be a number"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": 0}, "n must be a whole number"),
        ({"r_b": 0.6, "f_b": 0.4}, "barriers overlap"),
    ],
)
def test_a_bad_parameter_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**given)


def test_problems_are_frozen_and_compare_by_value():
    assert Problem(d_max=3, n=4.0) == BASE
    with pytest.raises(dataclasses.FrozenInstanceError):
        BASE.sigma = 1


def test_rounded_fractions_are_rescaled():
    assert State(0.333, 0.333, 0.333).x_g == pytest.approx(1 / 3, abs=1e-15)


@pytest.mark.parametrize("shares", [(0.3, 0.3, 0.3), (-0.1, 0.6, 0.5), (math.nan, 0.5, 0.5)])
def test_impossible_fractions_are_refused(shares):
    with pytest.raises(InputError):
        State(*shares)


def test_logit_coordinates_are_infinite_on_the_edges():
    assert S1.logit == pytest.approx((math.log(1.5), math.log(9)))
    assert State(0, 0.5, 0.5).logit == (math.inf, 0)
    assert State(0.5, 0.5, 0).logit == (-math.inf, 0)
