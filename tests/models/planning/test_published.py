import pytest
from model_oracle import by_scipy
from published_cases import CASES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

SAMPLE = (
    "car x=-0.5 v=0",
    "fishing x=0.5 y=0.7 ball=0.002 every 0.5",
    "hahnfeldt p=17000 q=17000",
    "kuosmanen S=0.85 R=0.01",
    "martin z=10 c=45",
    "parp-survival P=10 A=0 every 7",
    "stepanova x=750 y=0.03",
)


@pytest.mark.parametrize(
    "case",
    [pytest.param(c, id=str(c), marks=[pytest.mark.full] * (str(c) not in SAMPLE)) for c in CASES],
)
def test_the_plan_is_as_good_as_the_best_known_and_scipy_agrees(case):
    run = case.plan()
    assert case.shortfall(run) < 1e-3
    assert (
        not any("better schedule may exist" in note for note in run.notes) or run.problem.interval
    )
    if run.outcome != "neither" and not run.schedule.guarded:
        last = run.to_frame().iloc[-1][list(run.problem.states)]
        assert by_scipy(run) == pytest.approx(list(last), rel=1e-5, abs=1e-8)


def test_the_sample_is_among_the_cases():
    assert set(SAMPLE) < set(map(str, CASES))
