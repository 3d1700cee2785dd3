"""Runs of larger models, under baselines and under tables of doses."""

import math

import pandas as pd
import pytest
from control_problems import problem
from published_cases import FOLDER

import adaptive_therapy as at

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model():
    doses = {"a": {0, 1, 3}, "b": (-1, 2)}
    return problem({"x": ("a^2 + b * t", -99, 99)}, doses, {"running": "b", "final": "x"}, 4, [0])


def test_each_row_holds_until_the_next_and_levels_are_mixed_by_switching(model):
    run = at.simulate(model, None, pd.DataFrame({"time": [2, 0], "b": [0.5, -1], "a": [2, 1]}))
    x = (2 * 1 - 2) + (2 * (1 + 9) / 2 + 0.5 * 6)
    assert (run.outcome, run.total_time) == ("completed", 4)
    assert run.cost == pytest.approx(x - 2 + 1)
    assert run.total_drugs == pytest.approx(0 + 2 * 2.5)
    assert list(run.to_frame()[["a", "b", "dose"]].iloc[-1]) == pytest.approx([2, 0.5, 2.5])


def test_mtd_is_every_dose_at_its_highest_and_no_therapy_the_nearest_to_none(model):
    assert at.simulate(model, None, "mtd").cost == pytest.approx(9 * 4 + 2 * 8 + 2 * 4)
    assert at.simulate(model, None, "untreated").cost == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "text", ["time,a,b\n0,1,0.5\n", "Time;A;B\r\n0;1;0,5\r\n", "\ufeffb\ttime\ta\n0.5\t0\t1"]
)
def test_a_file_may_be_written_in_many_ways(model, tmp_path, text):
    (tmp_path / "doses.csv").write_text(text)
    assert at.simulate(model, None, tmp_path / "doses.csv").cost == pytest.approx(4 + 4 + 2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [0], "a": [1]}, "has no b"),
        ({"time": [0], "a": [4], "b": [0]}, "a is 4 at time 0, and the model allows from 0 to 3"),
        ({"time": [1], "a": [1], "b": [0]}, "begins at time 0"),
        ({"time": [0, 1], "a": [1, math.nan], "b": [0, 0]}, "empty"),
        ({"time": [0], "a": ["some"], "b": [0]}, "some"),
    ],
)
def test_a_bad_table_is_refused(model, table, message):
    with pytest.raises(at.InputError, match=message):
        at.simulate(model, None, table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [0, 1.5], "a": [0, 1], "b": [0, 0]}, "1.5 is not a visit"),
        ({"time": [0], "a": [2], "b": [0]}, "keeps to one of them"),
    ],
)
def test_a_table_must_keep_to_the_visits(model, table, message):
    with pytest.raises(at.InputError, match=message):
        at.simulate(model.with_parameters(interval=1), None, table)


def test_a_baseline_ends_at_its_best_time_and_one_that_breaks_a_limit_has_no_cost():
    cost = {"running": 0.1, "final": "x"}
    keys = {"x": ("0.1 - u * x", 0, 9)}, {"u": {0, 1}}, cost, [1, 50], [1]
    run = at.simulate(problem(*keys), None, "mtd")
    assert run.total_time == pytest.approx(math.log(9), rel=1e-3)
    assert run.cost == pytest.approx(0.2 + 0.1 * math.log(9), rel=1e-7)
    broken = at.simulate(problem(*keys, failure="x > 1.05"), None, "untreated")
    assert (broken.outcome, broken.cost) == ("failure", math.inf)


def test_cunninghams_baselines_are_the_known_ones():
    model = at.Model.read("cunningham")
    times = [at.simulate(model, None, name).total_time for name in ("untreated", "mtd", "AT50")]
    assert times == pytest.approx([769.15, 1154.30, 1466.32], abs=0.01)
    frame = at.simulate(model, None, {"time": [0], "d": [0.4]}).to_frame()
    assert frame[list(model.states)].iloc[-1].sum() == pytest.approx(7241, abs=1)


def test_the_shares_of_two_drugs_survive_a_round_trip():
    model = at.Model.read(FOLDER / "larger/widdershins.yaml")
    table = {"time": [0], "A": [15], "B": [15], "share(A=30 B=0)": [0.5], "share(A=0 B=30)": [0.5]}
    frame = at.simulate(model, None, table).to_frame()
    assert frame["share(A=30 B=30)"].eq(0).all()
    assert at.simulate(model, None, frame).to_frame()["share(A=0 B=30)"].eq(0.5).all()


@pytest.mark.parametrize(
    ("times", "doses", "end"), [([0, 1], [0, 1], 4), ([0, 1, 2], [0, 1, 1], 2), ([0, 0], [1, 1], 4)]
)
def test_only_a_last_row_that_repeats_the_doses_ends_the_run(times, doses, end):
    model = problem({"x": ("-u", -9, 9)}, {"u": (0, 1)}, {"final": "x"}, [0, 4], [0])
    assert at.simulate(model, None, {"time": times, "u": doses}).total_time == pytest.approx(end)


def test_a_state_is_never_read_as_the_dose_or_as_the_column_held():
    states = {"Dose": ("u", 0, 9), "Held": ("1", 0, 9)}
    model = problem(states, {"u": (0, 1)}, {"final": "Dose"}, 2, [0, 0])
    assert at.simulate(model, None, {"time": [0], "Held": [0.5], "u": [1]}).cost == pytest.approx(2)
    with pytest.raises(at.InputError, match="has no u"):
        at.simulate(model, None, {"time": [0], "Dose": [0.5]})


@pytest.mark.parametrize("cell", ["1.00", "TRUE", "0.00", "", "-1", "10", "?"])
def test_the_column_held_is_true_or_false(model, cell):
    table = {"time": [0], "a": [1], "b": [0], "held": [cell]}
    if cell in ("-1", "10", "?"):
        with pytest.raises(at.InputError, match="true or false"):
            at.simulate(model, None, table)
    else:
        assert at.simulate(model, None, table).schedule.guarded == (cell in ("1.00", "TRUE"))


def test_a_spent_budget_counts_as_no_therapy_and_not_as_a_hold():
    model = at.Model.read("hahnfeldt")
    run = at.simulate(model, None, {"time": [0, 6], "u": [75, 75], "held": [True, True]})
    assert run.intervals("off") == ((pytest.approx(4, rel=1e-5), 6),)
