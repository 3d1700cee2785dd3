import json

import pandas as pd
import pytest
from oracle import noisy
from reference import NOISY, state_at

import adaptive_therapy as at
from adaptive_therapy.cli.scenarios import gather

GAME = ("--sigma", 0.05, "--r-b", 0.01, "--f-b", 0.01)
START = ("--start", "0.438,0.4,0.162")


@pytest.mark.slow
def test_one_tumour_gets_its_chance_its_first_dose_and_what_to_do_later(cli, tmp_path):
    done = cli("plan", *START, *GAME, "--noise", 0.15, "--budget", 4.71, "--plot", "odds.png")
    assert "within the budget 4.71 is 64.2%" in done.stdout and not done.stderr
    assert "Start with no drug" in done.stdout and "Once the budget cannot be met" in done.stdout
    assert (tmp_path / "odds.png").stat().st_size > 50_000


@pytest.mark.slow
def test_rows_have_their_own_budgets_and_noise_and_can_be_read_back(cli, tmp_path):
    (tmp_path / "in.csv").write_text(
        "id;DEF;GLY;VOP;Budget;noise;Noise (V)\n"
        "007;0,438;0,4;0,162;4,35;;\n"
        "b;0,438;0,4;0,162;4,46;0,5;\n"
        "c;0,12;0,4;0,48;;;\n"
        "d;0,12;0,4;0,48;3,5;0,3;40%\n"
    )
    cli("plan", "in.csv", *GAME, "--noise", 0.15, "--budget", 4.35, "--out", "out.csv")
    rows = pd.read_csv(tmp_path / "out.csv")
    assert rows.recovery_probability[:3].tolist() == pytest.approx([0.465, 0.905, 0.986], abs=1e-3)
    assert rows.noise_v.tolist() == [0.15, 0.5, 0.15, 0.4] and rows.noise_d[3] == 0.3
    assert rows.probability_error.max() < 1e-3 and set(rows.first_dose) <= {0, 3}
    assert rows.overall_cost[0] == pytest.approx(at.plan(NOISY, state_at(0.27, 0.4)).cost)


@pytest.mark.slow
def test_solve_writes_odds_that_plan_reuses(cli):
    cli("solve", *GAME, "--noise", 0.15, "--budget", 5, "--out", "odds.npz")
    row = json.loads(cli("plan", *START, "--grid", "odds.npz", "--budget", 4.35, "--json").stdout)
    assert row["recovery_probability"] == noisy(NOISY, 0.15, 5).probability(
        state_at(0.27, 0.4), 4.35
    )
    done = cli("plan", *START, "--grid", "odds.npz", "--budget", 6, code=2)
    assert "solved for noise 0.15 and budgets up to 5" in done.stderr


@pytest.mark.parametrize(
    ("typed", "noise"),
    [
        ("0.2", (0.2,) * 3),
        ("0,2", (0.2,) * 3),
        (" 20 % ", (0.2,) * 3),
        ("0.1,0.2,0.3", (0.1, 0.2, 0.3)),
        ("0,1; 0,2; 0,3", (0.1, 0.2, 0.3)),
        ("[0.1, 0.2, 0]", (0.1, 0.2, 0)),
        ([0.1, "2e-1", 0.3], (0.1, 0.2, 0.3)),
        ({"VOP": 0.3, "GLY": 0.2, "DEF": 0.1}, (0.1, 0.2, 0.3)),
    ],
)
def test_noise_is_read_as_people_type_it(typed, noise):
    assert gather(None, {"noise": typed, "budget": "3"}).noise == pytest.approx(noise)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"noise": "0.1"}, "--noise and --budget go together"),
        ({"budget": "3"}, "--noise and --budget go together"),
        ({"noise": "0.1,0.2", "budget": "3"}, "--noise: noise is one volatility, or three"),
        ({"noise": "0", "budget": "3"}, "--noise: noise must be greater than 0"),
        ({"noise": "0.1", "budget": "0"}, "--budget: budget must lie between"),
        ({"noise": "0.1", "budget": "3", "method": "paper"}, "method is for a solve without noise"),
        ({"noise": "0.1", "budget": "3", "model": "carrere"}, "not for a model"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    with pytest.raises(at.InputError, match=message):
        _ = gather(None, flags).noisy


def test_a_row_without_a_budget_is_named(cli, tmp_path):
    (tmp_path / "in.csv").write_text(
        "id,x_d,x_g,x_v,budget\na,.3,.3,.4,2\nb,.3,.3,.4,\nc,.3,.3,.4,-1"
    )
    message = cli("plan", "in.csv", "--noise", 0.2, code=2).stderr
    assert "(id b): it has no budget" in message and "(id c), column budget" in message
