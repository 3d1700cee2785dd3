import pytest
from reference import S1

import adaptive_therapy as at
from adaptive_therapy.control.rows import row_of


@pytest.mark.parametrize(
    "problem", [at.Problem(d_max=1e6), at.Problem(2.5e5, 2e5, 1e5, 4, 3e5, 1e3)]
)
def test_a_brief_burst_keeps_its_length_in_a_table(problem):
    run = at.plan(problem, S1)
    ((start, end),) = run.intervals("on")
    first, last = map(float, row_of(run)["drug_on"].split(".."))
    assert end - start < 1e-5 and last - first == pytest.approx(end - start, rel=1e-3)
