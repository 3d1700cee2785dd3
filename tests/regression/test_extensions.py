import numpy as np
import pytest
from oracle import integrate
from reference import BASE, DRUG_BOUND, OPTIMA, S1, S2

from adaptive_therapy.extensions import NAMES

ALWAYS_BUILT = ("barriers",)
"""The others sweep many runs, and `make test` has a sample of each in tests/extensions."""
full = pytest.mark.full


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[full] * (name not in ALWAYS_BUILT)) for name in NAMES]
)
def test_an_extension_has_the_columns_of_the_other_tables(table, name):
    assert {"panel", "outcome", "total_time", "total_drugs", "overall_cost"} <= set(table(name))


def test_the_saving_over_mtd_survives_narrow_barriers_in_size_but_not_in_share(table):
    rows = table("barriers")
    assert rows.overall_cost.iloc[[0, -1]].tolist() == pytest.approx([2.249084, 8.121469], abs=1e-6)
    assert rows.saving.between(3.2, 3.45).all()
    assert rows.saving_share.iloc[[0, -1]].tolist() == pytest.approx([0.588, 0.297], abs=0.001)


@full
@pytest.mark.parametrize(("name", "start", "optima"), [("S1", S1, "abc"), ("S2", S2, "def")])
def test_the_front_runs_from_mtd_towards_the_bound_through_the_optima(table, name, start, optima):
    front = table("pareto").query("start == @name")
    assert (np.diff(front.total_time) > 0).all() and (np.diff(front.total_drugs) < 0).all()
    assert front.total_time.iloc[0] == pytest.approx(front.mtd_total_time.iloc[0])
    assert 0 < front.total_drugs.iloc[-1] - DRUG_BOUND[start] < 1e-3
    assert 20 < (~front.supported).sum() < len(front) - 20
    for optimum in (OPTIMA[f"5{panel}"] for panel in optima):
        costs = front.total_drugs + optimum.problem.sigma * front.total_time
        assert costs.min() == pytest.approx(optimum.cost, abs=1e-6)


@full
def test_points_of_the_front_are_real_schedules(table):
    for row in table("pareto").query("start == 'S1'").iloc[::6].itertuples():
        edges = [0, *map(float, row.switch_times.split()), row.total_time + 1]
        first_on = row.drug_on.startswith("0.000000")
        kinds = ["on" if (k % 2 == 0) == first_on else "off" for k in range(len(edges) - 1)]
        outcome, *totals = integrate(BASE, S1, list(zip(edges, edges[1:], kinds, strict=False)))
        assert outcome == "recovery"
        assert totals == pytest.approx([row.total_time, row.total_drugs], abs=1e-4)


@full
def test_survival_times_agree_with_direct_search(table):
    rows = table("survival")
    assert (rows.outcome == "failure").all()
    np.testing.assert_allclose(rows.total_time, rows.searched_time, rtol=1e-3)
    np.testing.assert_allclose(rows.value, rows.searched_time, rtol=5e-3)
    assert (rows.total_time > rows.untreated_total_time).all()


@full
def test_mtd_already_maximises_survival_for_the_papers_parameters(results, table):
    from adaptive_therapy.support.files.tables import read_csv

    times = read_csv(results / "trajectories/survival.csv")
    gain = (times.longest_time - times.mtd_time).groupby(times.case).max()
    held = table("survival").groupby("case").held_for_ever_area.first()
    assert gain[["a", "b", "c"]].max() < 1e-6 and held[["a", "b", "c"]].max() == 0
    assert gain["d"] > 0.5 and held["d"] == pytest.approx(0.565, abs=0.001)


@pytest.mark.parametrize(("case", "name"), [("a", "2d"), ("b", "6c")])
@full
def test_monitoring_in_the_limit_of_good_data_recovers_the_plan(table, case, name):
    rows = table("monitoring").query("error == 0")
    fixed = rows.query("case == @case and policy == 'fixed schedule'").iloc[0]
    best = rows.query("case == @case and interval == 0.1 and cells == 10000").iloc[0]
    assert fixed.overall_cost == pytest.approx(OPTIMA[name].cost, abs=1e-6)
    assert best.recovery_probability > 0.99
    assert OPTIMA[name].cost < best.overall_cost < 1.01 * OPTIMA[name].cost


@full
def test_feedback_is_not_uniformly_more_robust_than_a_fixed_schedule(table):
    rows = table("monitoring").query("case == 'b' and error == 0.02")
    fixed = rows.query("policy == 'fixed schedule'").iloc[0]
    small, large = (rows[(rows.interval == 0.1) & (rows.cells == m)].iloc[0] for m in (100, 10000))
    assert small.recovery_high < fixed.recovery_low < fixed.recovery_high < large.recovery_low


@full
def test_confidence_intervals_hold_their_estimates(table):
    rows = table("monitoring")
    assert rows.recovery_probability.between(rows.recovery_low, rows.recovery_high).all()
    assert (rows.recovery_high - rows.recovery_low).max() < 0.05
    assert (rows.outcome[rows.recovery_probability == 0] != "recovery").all()


@full
def test_the_gain_from_containment_shrinks_as_visits_get_rarer(table):
    rows = table("containment")
    monthly = rows[rows.interval == 30].total_time
    assert monthly.tolist() == pytest.approx([317.32, 928.48, 1445.77, 2985.76, 2601.43], rel=1e-4)
    assert (rows.total_time >= rows.AT50_total_time).all()
    for _, case in rows.groupby("case"):
        assert (np.diff(case.gain) <= 0).all() and case.gain.iloc[-1] < case.gain.iloc[0] / 10


@full
def test_aiming_at_a_budget_beats_the_noise_free_policy_and_mtd(table):
    rows = (
        table("noise").dropna(subset="policy").set_index(["policy", "case", "budget"]).sort_index()
    )
    best = rows.loc["best"]
    assert best.solved_probability.tolist() == pytest.approx(
        [0.4650, 0.6426, 0.5384, 0.7348], abs=1e-3
    )
    margin = 1.7 * (best.recovery_high - best.recovery_low) / 2  # of 99.9%
    assert ((best.recovery_probability - best.solved_probability).abs() < margin).all()
    for rival in ("noise-free", "MTD"):
        assert (rows.loc[rival].recovery_high < best.recovery_low).all()
    assert best.published_second_hand.fillna("").tolist() == ["0.456", "0.637", "", ""]


@full
def test_simulation_gives_the_sign_of_the_covariance_and_the_other_sign_matters(table):
    rows = table("noise")
    found = rows[rows.case == "covariance"].iloc[0]
    assert found.covariance_formula == pytest.approx(0.00576)
    assert abs(found.covariance - 0.00576) < 1.7 * found.covariance_margin < 2e-4
    moved = (rows.with_other_sign - rows.solved_probability)[rows.case == "a"].dropna()
    assert moved.tolist() == pytest.approx([0.004, -0.005], abs=1e-3)


@full
def test_learning_keeps_less_of_the_optimum_as_the_test_gets_noisier(table):
    rows = table("measurements").set_index(["strategy", "interval", "measurement_error"])
    learning = rows.loc["learning"]
    assert (np.diff(learning.share.unstack()) < 0).all()
    assert learning.share[30].tolist() == pytest.approx([0.74, 0.55, 0.34], abs=0.1)
    assert learning.sooner_than_mtd.mean() < rows.loc["threshold"].sooner_than_mtd.mean() / 2
    assert rows.loc["informed"].share.between(0.98, 1).all()
