"""Of the schedules that never progress, a plan is a plain one with little drug."""

import numpy as np
import pytest

import adaptive_therapy as at

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def logistic(**keys):
    """A constant dose u settles at 1 - u, so 0.4 is the least that keeps the limit."""
    return at.Model(
        states={"x": {"rate": "x * (1 - x - u)", "range": [0.01, 1]}},
        start={"x": 0.3},
        failure="x > 0.6",
        objective="survival",
        **keys,
    )


def mean_dose(run):
    assert (run.outcome, run.certainty) == ("neither", "settled")
    return run.total_drugs / run.total_time


@pytest.mark.parametrize("dose", [{"range": [0, 2]}, {"levels": [0, 2]}])
def test_the_least_dose_that_holds_is_given(dose):
    assert mean_dose(at.plan(logistic(doses={"u": dose}))) == pytest.approx(0.4, rel=1e-2)


def test_with_visits_a_threshold_takes_far_less_than_mtd():
    run = at.plan(logistic(doses={"u": {"levels": [0, 2]}}, interval=0.25))
    assert 0.4 < mean_dose(run) < 0.55
    frame = run.to_frame()
    visits = frame[np.isclose(frame.time / 0.25, np.rint(frame.time / 0.25), rtol=0)].iloc[:-1]
    assert visits.x[visits.u == 0].max() < visits.x[visits.u == 2].min()


def test_a_model_with_a_grid_spares_the_drug_too():
    model = at.Model.read("lotka-volterra").with_parameters(turnover=0.3, cost=0.3, n0=0.5)
    model = model.with_parameters(interval=7)
    assert mean_dose(at.plan(model)) < 0.5 * model.parameters["d_max"]


@pytest.mark.full
def test_cunninghams_patient_needs_no_more_than_the_known_constant_dose():
    model = at.Model.read("cunningham")
    best = at.plan(model)
    assert mean_dose(best) <= 0.4
    assert not best.intervals("on"), "a first course of MTD would save only a percent"
    assert mean_dose(at.plan(model.with_parameters(interval=100))) <= 0.4
