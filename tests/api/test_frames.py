"""A frame means what it means in its library, and what the same table means on the command line."""

import json
import warnings
from collections import namedtuple
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracle import noisy, solved
from reference import BASE, NOISY, S1

import adaptive_therapy as at
from adaptive_therapy.control.starts import Starts, tumour_of
from adaptive_therapy.noise.equations import Noise

pytestmark = pytest.mark.filterwarnings("ignore:.*chance.* may be off")

FRAME = pd.DataFrame({"VOP": [0.06, 0.35], "GLY": [0.9, 0.5], "DEF": [0.04, 0.15]}, ["a", "b"])
MODEL = at.Model.read("lotka-volterra")

TABLES = {
    "pandas": lambda frame: frame,
    "in the index": lambda frame: frame.set_index(list(frame.columns[-2:])),
    "two levels of titles": lambda frame: pd.concat({"biopsy": frame}, axis=1),
    "text": lambda frame: frame.astype(str),
    "float32": lambda frame: frame.astype("float32"),
    "nullable": lambda frame: frame.convert_dtypes(),
    "categories": lambda frame: frame.astype("category"),
    "decimals": lambda frame: frame.map(lambda value: Decimal(str(value))),
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "lazy polars": lambda frame: pl.LazyFrame(frame.to_dict("list")),
    "dict of lists": lambda frame: frame.to_dict("list"),
    "dict of series": lambda frame: {k: v[:: -1 if k == "GLY" else 1] for k, v in frame.items()},
    "records": lambda frame: frame.to_dict("records"),
    "named tuples": lambda frame: list(frame.itertuples()),
    "rows": lambda frame: [row for _, row in frame.iterrows()],
    "structured array": lambda frame: frame.to_records(index=False),
}
ROWS = {
    "iloc": lambda frame: frame.iloc[0],
    "dict": lambda frame: frame.iloc[0].to_dict(),
    "itertuples": lambda frame: next(frame.itertuples(index=False)),
    "itertuples with index": lambda frame: next(frame.itertuples()),
    "two levels of titles": lambda frame: pd.concat({"biopsy": frame}, axis=1).iloc[0],
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")).row(0, named=True),
    "numpy record": lambda frame: frame.to_records(index=False)[0],
}
as_table = pytest.mark.parametrize("held", TABLES.values(), ids=TABLES)
as_row = pytest.mark.parametrize("taken", ROWS.values(), ids=ROWS)


@pytest.fixture
def odds():
    return noisy(NOISY, 0.15, 5)


@as_table
def test_a_parameter_counts_in_a_plan_wherever_the_table_carries_it(held):
    planned = at.plan(BASE, held(FRAME.assign(sigma=[0.08, 0.01])))
    assert list(planned["overall_cost"]) == pytest.approx([3.039352, 3.152881], abs=1e-6)
    assert list(planned["sigma"]) == [0.08, 0.01]


@as_table
def test_a_solution_takes_its_own_parameters_and_refuses_others_by_name(held):
    policy = solved(BASE).policy
    assert list(policy(held(FRAME.assign(sigma=0.01)))) == list(policy(FRAME))
    for name in ("sigma", "noise", "noise_g"):
        with pytest.raises(at.InputError, match=rf"{name}.* 0\.4"):
            policy(held(FRAME.assign(**{name: 0.4})))


@as_table
def test_odds_take_a_tables_budgets_and_refuse_another_noise(held, odds):
    chances = odds.probability(held(FRAME.assign(noise=0.15, Budget=[3.0, 4.5])))
    assert list(chances) == odds.probability(FRAME, [3, 4.5]).tolist()
    with pytest.raises(at.InputError, match=r"column noise differs from the 0\.15"):
        odds.probability(held(FRAME.assign(noise=0.4)))


@as_table
def test_a_models_states_go_by_name_in_every_table(held):
    starts = Starts.of(
        MODEL.system.form(), held(pd.DataFrame({"R": [0.01, 0.002], "S": [0.6, 0.3]}))
    )
    assert starts.states == [{"S": 0.6, "R": 0.01}, {"S": 0.3, "R": 0.002}]


@as_row
def test_a_row_means_what_it_does_in_its_table(taken, odds):
    row = taken(FRAME.assign(sigma=0.08))
    assert at.plan(BASE, row, solution=solved(BASE)).cost == pytest.approx(3.039352, abs=1e-6)
    assert at.simulate(BASE, row, at.Schedule(), horizon=1).problem.sigma == 0.08
    with pytest.raises(at.InputError, match="column sigma differs"):
        solved(BASE).value(row)
    with pytest.raises(at.InputError, match=r"noise is 0\.4"):
        at.plan(BASE, taken(FRAME.assign(noise=0.4)))
    budgeted = taken(FRAME.assign(budget=3.0))
    assert odds.probability(budgeted) == odds.probability(S1, 3) < odds.probability(S1)
    assert odds.sample(budgeted, paths=20).equals(odds.sample(S1, 3, paths=20))


@as_row
@pytest.mark.filterwarnings("ignore:passed over the columns that are not the model's. Index")
def test_a_models_row_brings_its_parameters_and_its_interval(taken):
    row = taken(pd.DataFrame({"R": [0.01], "n0": 0.5, "interval": 30}))
    model, start = tumour_of(MODEL, row)
    assert model == MODEL.with_parameters(n0=0.5, interval=30)
    assert start == {"S": 0.5 * 0.999, "R": 0.01}
    with pytest.raises(at.InputError, match="interval differs"):
        Starts.of(MODEL.with_parameters(n0=0.5).system.form(), row)


def test_an_answer_comes_in_the_library_of_the_question():
    frame = TABLES["polars"](FRAME).with_columns(id=pl.Series(["007", None]))
    assert isinstance(solved(BASE).policy(frame), pl.Series)
    planned = at.plan(BASE, frame)
    assert planned["id"].to_list() == ["007", None] and planned["outcome"].dtype == pl.String


def test_a_series_of_budgets_is_matched_by_label(odds):
    budgets, expected = pd.Series({"a": 4.5, "b": 3, "z": 1}), odds.probability(FRAME, [4.5, 3])
    assert odds.probability(FRAME, budgets.sort_values()).equals(expected)
    assert odds.policy(FRAME[::-1], budgets).equals(odds.policy(FRAME[::-1], [3, 4.5]))


@pytest.mark.parametrize(
    ("frame", "budget", "cause"),
    [
        (FRAME, pd.Series([3, 4]), "budget has no label 'a'"),
        (FRAME, pd.Series([3, 4, 4], list("aab")), "repeats a label"),
        (FRAME, FRAME[["GLY"]], "one column"),
        (FRAME, np.ma.array([3, 4], mask=[0, 1]), "must be a number"),
        (FRAME.assign(budget=[3, 4]), 3, "column budget differs from the argument"),
        (FRAME.assign(budgte=3), None, "did you mean 'budget'"),
        (FRAME.assign(noise=0.15, noise_v=0.2), None, "column noise_v differs"),
    ],
)
def test_budgets_that_could_mean_two_things_are_refused(odds, frame, budget, cause):
    with pytest.raises(at.InputError, match=cause):
        odds.probability(frame, budget)


def test_an_empty_budget_cell_takes_the_argument(odds):
    filled = odds.probability(FRAME.assign(budget=[3, None]), 3)
    assert filled.equals(odds.probability(FRAME, 3))


def test_percentages_mean_in_a_frame_what_they_do_in_a_file():
    percent = (100 * FRAME).assign(**{"sigma (%)": 1})
    assert solved(BASE).value(percent).tolist() == pytest.approx([2.249084, 3.152881], abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "given", "cause"),
    [
        (BASE, next(FRAME.assign(**{"D max": 1}).itertuples()), "lost the title"),
        (BASE, np.ma.array([[0.04, 0.9, 0.06]], mask=[[0, 1, 0]]), "x_g must be a number"),
        (BASE, {"x_d": [0.1, 0.2], "x_g": [0.8], "x_v": [0.1]}, "differ in length"),
        (MODEL, pd.DataFrame([[0.6, 0.3], [0.01, 0.002]], ["S", "R"]), "transpose it"),
        (MODEL, SimpleNamespace(coords={"state": ["R", "S"]}), "read by position"),  # as in xarray
        (MODEL, {0.6, 0.01}, "as a mapping or a pair"),
        (MODEL, pl.Series("S", [0.6, 0.3]), "is the column S"),
        (MODEL, pd.Series([0.6, 0.3], name="S"), "is the column S"),
        (MODEL, {"S": 0.6, "cots": 0.1}, "did you mean 'cost'"),
    ],
)
def test_what_has_lost_its_names_or_its_order_is_refused(problem, given, cause):
    with pytest.raises(at.InputError, match=cause):
        at.plan(problem, given)


def test_a_named_tuple_of_ones_own_is_a_tuple():
    assert tumour_of(BASE, namedtuple("Mix", "a b c")(0.04, 0.9, 0.06)) == (BASE, S1)
    assert tumour_of(BASE, pd.Series([0.04, 0.9, 0.06], name="c")) == (BASE, S1)  # a row's label
    assert MODEL.state(namedtuple("Pair", "R S")(0.01, 0.6)) == {"S": 0.6, "R": 0.01}


def test_volatilities_with_names_go_by_them():
    assert Noise.of(pd.Series({"VOP": 0.3, "DEF": 0.1, "GLY": 0.2})) == (0.1, 0.2, 0.3)
    with pytest.raises(at.InputError, match="each of DEF, GLY and VOP"):
        Noise.of(pd.Series({"a": 0.3, "b": 0.1, "c": 0.2}))


@pytest.mark.slow
def test_a_table_with_noise_gets_its_chances_with_no_flag(cli, tmp_path, odds):
    frame = FRAME.assign(sigma=0.05, r_b=0.01, f_b=0.01, Noise=0.15, Budget=[5, 4.5])
    frame.to_csv(tmp_path / "in.csv", index=False)
    printed = pd.DataFrame(json.loads(cli("plan", "in.csv", "--json").stdout))
    chances = at.plan(BASE, frame).recovery_probability.tolist()
    assert chances == pytest.approx(printed.recovery_probability.tolist())
    assert chances == pytest.approx(odds.probability(frame).tolist(), abs=1e-3)


def test_the_label_that_itertuples_adds_is_not_a_stray_column():
    model = at.Model.read("lotka-volterra")
    row = next(pd.DataFrame({"S": [0.5], "R": [0.01]}).itertuples())
    with warnings.catch_warnings(action="error"):
        assert tumour_of(model, row)[1] == {"S": 0.5, "R": 0.01}
