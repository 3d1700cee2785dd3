"""The workflow itself, on drafts in a copy of the checkout."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest

from adaptive_therapy.tables.rows import read_csv

DRAFT = ("--config", "resolution=200")


class Clone:
    def __init__(self, root, folder):
        self.folder, self.draft = folder, folder / "results/draft-200"
        shutil.copy(root / "Snakefile", folder)
        for name in ("config", "figures", "notebooks", "profiles", "src", "workflow"):
            shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("*.pdf"))

    def start(self, *arguments, **options):
        command = [sys.executable, "-m", "snakemake", "--cores", "8", *arguments]
        environment = os.environ | {"PYTHONPATH": str(self.folder / "src")}
        return subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **options)

    def run(self, *arguments, code=0):
        process = self.start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        output = process.communicate()[0]
        assert process.returncode == code, output[-4000:]
        return output

    def would_run(self, *arguments):
        return set(re.findall(r"^(?:local)?rule (\w+):", self.run("-n", *arguments), re.MULTILINE))


@pytest.fixture(scope="module")
def drafted(root, tmp_path_factory):
    """A clone whose draft of Figure 2 was killed while solving, and then restarted."""
    clone = Clone(root, tmp_path_factory.mktemp("clone"))
    process = clone.start("figure2", *DRAFT, stderr=subprocess.DEVNULL, start_new_session=True)
    while not list(clone.draft.glob("logs/solve/*")) and process.poll() is None:
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    clone.run("figure2", *DRAFT)
    return clone


@pytest.mark.parametrize("target", ["figure8", "figures/figure2.png", "figures/pareto.png"])
def test_committed_figures_do_not_pass_for_finished_work(root, tmp_path, target):
    assert "draw" in Clone(root, tmp_path).would_run(target)


def test_a_killed_run_finishes_when_restarted(drafted):
    table = read_csv(drafted.draft / "tables/figure2.csv")
    assert table.overall_cost[2] == pytest.approx(5.459713, abs=1e-6)
    assert (drafted.draft / "figures/figure2.pdf").exists()


def test_a_draft_leaves_the_full_run_alone(drafted, root):
    assert [path.name for path in (drafted.folder / "results").iterdir()] == ["draft-200"]
    assert not list((drafted.folder / "figures").glob("*.pdf"))


def test_a_second_run_does_nothing_and_a_forced_one_changes_no_byte(drafted):
    assert "Nothing to be done" in drafted.run("figure2", *DRAFT)
    files = [p for name in ("figures", "grids", "tables") for p in (drafted.draft / name).iterdir()]
    before = [path.read_bytes() for path in files]
    drafted.run("figure2", "--forcerun", "solve", *DRAFT)
    assert [path.read_bytes() for path in files] == before


def test_a_changed_start_redoes_the_table_but_not_the_grid(drafted):
    rules = drafted.would_run("figure2", *DRAFT, "starts={S1: [0.1, 0.8, 0.1]}")
    assert rules == {"figure_table", "draw", "figure2"}


def test_a_misspelt_key_stops_the_workflow_with_one_line(drafted):
    output = drafted.run("--config", "resolutoin=200", code=2)
    assert "did you mean 'resolution'" in output and "Traceback" not in output


def test_a_plotting_edit_only_redraws_and_a_solver_edit_solves_again(drafted):
    for module, solves in (("plots/style.py", False), ("solvers/stencil.py", True)):
        with (drafted.folder / "src/adaptive_therapy" / module).open("a") as source:
            source.write("# edited\n")
        rules = drafted.would_run("figure2", *DRAFT)
        assert "draw" in rules and ("solve" in rules) == solves


def test_a_study_runs_outside_the_checkout(cli, tmp_path):
    study = """
    study:
      starts: {007: [4%, 90%, 6%]}
      scenarios: {"=1+1": {b_a: 2.5}}
      sweep: {sigma: [1e-2, 0.08]}
      resolution: 60
    """
    (tmp_path / "study.yaml").write_text(study, "utf-16")
    cli("reproduce", "study", "--config", "study.yaml", "--directory", "out")
    folder = tmp_path / "out/results/studies/study"
    assert (folder / "summary.csv").read_text().splitlines()[1].startswith("'=1+1,'007,recovery")
    costs = read_csv(folder / "summary.csv").overall_cost
    assert costs.tolist() == pytest.approx([2.249084, 3.039352], abs=1e-6)
    assert len(list(folder.rglob("*.png"))) == 3
