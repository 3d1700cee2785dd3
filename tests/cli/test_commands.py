import json

import numpy as np
import pandas as pd
import pytest

import adaptive_therapy as at

START = ("--start", "0.04,0.9,0.06")


@pytest.mark.parametrize("command", [(), ("plan",), ("solve",), ("reproduce",)])
def test_help_has_examples(cli, command):
    assert "Examples:" in cli(*command, "--help").stdout


def test_plan_prints_the_schedule_beside_mtd_and_draws_it(cli, tmp_path):
    shown = cli("plan", *START, "--plot", "plan.png").stdout
    assert all(part in shown for part in ("cyclic", "10.8647 to 11.5758", "2.2491", "5.4597"))
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_flags_win_over_the_scenario_file(cli, root):
    flags = ("--r-b", "0,1", "--f-b", "10^-1", "--json")
    answer = json.loads(cli("plan", "--config", root / "examples/scenario.yaml", *flags).stdout)
    assert answer["overall_cost"] == pytest.approx(3.202154, abs=1e-6)
    assert np.shape(answer["drug_on"]) == (2, 2)
    assert (answer["mtd_outcome"], answer["mtd_overall_cost"]) == ("failure", None)


def test_an_incurable_start_is_a_successful_answer(cli):
    assert "incurable" in cli("plan", "--start", "0.5,0.5,0", "--d-max", "0.3").stdout


@pytest.mark.slow
def test_solve_writes_a_grid_that_plan_can_use(cli, tmp_path):
    facts = json.loads(cli("solve", "--sigma", "0.08", "--resolution", "60", "--json").stdout)
    assert at.load(tmp_path / facts["grid"]).problem == at.Problem(sigma=0.08)
    assert (tmp_path / facts["picture"]).stat().st_size > 10_000
    assert "3.0394" in cli("plan", *START, "--grid", "grid.npz").stdout
    assert "other parameters" in cli("plan", *START, "--grid", "grid.npz", "--n", 3, code=2).stderr


@pytest.mark.slow
def test_a_table_is_planned_in_order_whatever_the_cores(cli, tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.dirichlet([2, 2, 2], 44), columns=["x_d", "x_g", "x_v"])
    rows.assign(sigma=[0.01, 0.08] * 22).to_csv(tmp_path / "in.csv", index=False)
    for cores in (1, 2):
        cli("plan", "in.csv", "--out", f"{cores}.csv", "--cores", cores, "--resolution", 60)
    assert (tmp_path / "1.csv").read_text() == (tmp_path / "2.csv").read_text()
    plans = pd.read_csv(tmp_path / "2.csv")
    assert plans.x_g.tolist() == pytest.approx(rows.x_g.tolist())
    expected = at.plan(at.Problem(sigma=0.08), at.State(*rows.iloc[43])).cost
    assert plans.overall_cost[43] == pytest.approx(expected, rel=1e-6)


def test_ids_stay_text_in_every_output(cli, tmp_path):
    (tmp_path / "in.csv").write_text("id,x_d,x_g,x_v\n007,1,0,0\n=1+1,1,0,0\n<b>,1,0,0")
    quick = ("plan", "in.csv", "--resolution", 20, "--cores", 1)
    assert [line[:5] for line in cli(*quick).stdout.splitlines()[1:3]] == ["'007,", "'=1+1"]
    answer = json.loads(cli(*quick, "--out", "plans.html", "--json").stdout)
    assert [row["id"] for row in answer] == ["007", "=1+1", "<b>"]
    html = (tmp_path / "plans.html").read_text()
    assert "<td>007</td>" in html and "<td>&lt;b&gt;</td>" in html


def test_a_workbook_of_cell_counts_gives_a_workbook_of_plans(cli, tmp_path):
    counts = pd.DataFrame({"id": ["007"], "DEF": 400, "GLY": 9000, "VOP": 600})
    counts.to_excel(tmp_path / "in.xlsx", index=False)
    cli("plan", "in.xlsx", "--rescale", "--resolution", 40, "--cores", 1, "--out", "plans.xlsx")
    plan = pd.read_excel(tmp_path / "plans.xlsx", dtype={"id": str}).iloc[0]
    assert (plan.id, plan.overall_cost) == ("007", pytest.approx(2.249084, abs=1e-6))
    assert "2.2491" in cli("plan", "--start", "40,900,60", "--rescale", "--resolution", 40).stdout


def test_a_row_that_cannot_be_planned_is_named_and_loses_no_other(tmp_path, monkeypatch, capsys):
    from adaptive_therapy.cli import main
    from adaptive_therapy.game.planning import plan as planning

    def fragile(problem, start, policy, real=planning.best_plan):
        if start.x_g == 0.5:
            raise at.ConvergenceError("too hard")
        return real(problem, start, policy)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("id,x_d,x_g,x_v\nhard,.15,.5,.35\neasy,.04,.9,.06")
    monkeypatch.setattr(planning, "best_plan", fragile)
    monkeypatch.setattr("sys.argv", ["", "plan", "in.csv", "--resolution", "40", "--out", "o.csv"])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert capsys.readouterr().err == "Error: no plan for 1 of 2 rows: id hard: too hard\n"
    hard, easy = pd.read_csv(tmp_path / "o.csv").itertuples()
    assert (hard.error, hard.x_g, pd.isna(hard.outcome)) == ("too hard", 0.5, True)
    assert pd.isna(easy.error) and easy.overall_cost == pytest.approx(2.249084, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("plan", "--out", "old.csv"), "--start"),
        (("plan", "--start", "0.5,0.5,0.5", "--out", "old.csv"), "sum to 1.5"),
        (("plan", *START, "--sigma", "nan"), "--sigma: 'nan' is not a finite number"),
        (("plan", *START, "--plot", "plan.txt"), "must end in .png"),
        (("plan", "absent.csv", "--out", "old.csv"), "No such file"),
        (("plan", "old.csv", "--out", "old.csv"), "also an input"),
        (("plan", *START, "--grid", "old.npz"), "truncated"),
        (("solve", "--out", "old.npz", "--b-a=-1"), "b_a must not be negative"),
        (("solve", "--out", "old.npz", "--resolution", "1e6"), "GB of memory"),
        (("solve", "--out", "old.csv"), "must end in .npz"),
        (("reproduce", "figur2"), "did you mean 'figure2'"),
        (("reproduce", "--resolution", "10"), "too coarse"),
        (("reproduce", "--resolution", "9e6"), "GB of memory"),
        (("reproduce", "study"), "needs --config"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(cli, tmp_path, arguments, cause):
    for name in ("old.csv", "old.npz"):
        (tmp_path / name).write_text("kept")
    done = cli(*arguments, code=2)
    assert cause in done.stderr and done.stderr.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept", "kept"]
