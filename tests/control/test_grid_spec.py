import pytest
from reference import BASE

import adaptive_therapy as at


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "papr"}, "did you mean 'paper'"),
        ({"method": "paper", "resolution": 20}, "too coarse.*at least 32"),
        ({"resolution": 4}, "too coarse"),
        ({"method": "paper", "resolution": 5_000_000}, "GB of memory"),
        ({"resolution": 500_000}, "GB of memory"),
        ({"resolution": 99.5}, "whole number"),
        ({"tolerance": 0}, "tolerance"),
        ({"threads": 0}, "threads"),
    ],
)
def test_a_solve_that_cannot_work_is_refused(options, cause):
    with pytest.raises(at.InputError, match=cause):
        at.solve(BASE, **options)
