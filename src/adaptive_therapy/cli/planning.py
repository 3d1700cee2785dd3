"""The `plan` command, for one tumour or for a table of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from adaptive_therapy.api import batch
from adaptive_therapy.api.solution import Solution, load
from adaptive_therapy.cli.output import html_text, json_text
from adaptive_therapy.cli.scenarios import Scenario
from adaptive_therapy.errors import ConvergenceError, InputError, listed, located, refuse_rows
from adaptive_therapy.files.atomic import check_picture, write_text
from adaptive_therapy.files.workbooks import write_workbook
from adaptive_therapy.inputs.tumours import read_tumours
from adaptive_therapy.models.game.problem import Problem
from adaptive_therapy.runtime import machine
from adaptive_therapy.solvers.methods import Task
from adaptive_therapy.trajectories.rows import beside_mtd
from adaptive_therapy.trajectories.run import Run, plot


@dataclass(frozen=True)
class Planner:
    scenario: Scenario
    problem: Problem
    stored: Solution | None
    cores: int

    @classmethod
    def of(cls, scenario: Scenario, grid: Path | None, cores: int | None) -> "Planner":
        stored = load(grid) if grid else None
        problem = scenario.over(stored.problem if stored else Problem())
        if stored and problem != stored.problem:
            raise InputError(f"{grid} was solved for other parameters: {stored.problem}")
        return cls(scenario, problem, stored, cores or machine.cores())

    def source(self, problem: Problem) -> batch.Source:
        """The stored policy if it fits, or a solve if one was asked for, checked."""
        if self.stored and problem == self.problem:
            return self.stored.policy
        given = self.scenario
        if not given.model_fields_set & {"method", "resolution", "tolerance"}:
            return None
        task = Task.of(problem, given.method, given.resolution, given.tolerance)
        task.check_memory()
        return task

    def plan_start(self, out: Path | None, picture: Path | None, json: bool) -> None:
        if (start := self.scenario.start) is None:
            raise InputError("give a tumour with --start 0.04,0.9,0.06, or a CSV file of tumours")
        if picture:
            check_picture(picture)
        _check_table(out)
        policy = batch.policy_from(self.source(self.problem), self.cores)
        from adaptive_therapy.api.planning import plan_and_mtd

        best, mtd = plan_and_mtd(self.problem, start, policy)
        row = beside_mtd(best, mtd)
        if out:
            _write(out, [row])
        if picture:
            from adaptive_therapy.plots import page

            page.save(plot({"plan": best, "constant MTD": mtd}), picture)
        if json:
            print(json_text(_with_lists(row)), end="")
        else:
            _describe(best, mtd)

    def plan_table(
        self, table: Path, encoding: str | None, rescale: bool, out: Path | None, json: bool
    ) -> None:
        _check_table(out)
        tumours = read_tumours(table, self.problem, encoding, rescale)
        sources, faults = {}, []
        for tumour in tumours:
            try:
                if tumour.problem not in sources:
                    sources[tumour.problem] = self.source(tumour.problem)
            except InputError as error:
                faults.append(f"id {tumour.id}: {error}")
        with located(table):
            refuse_rows(faults)
        planned = batch.plan_all([(t.problem, t.start) for t in tumours], sources, self.cores)
        rows = [{"id": tumour.id, **row} for tumour, row in zip(tumours, planned, strict=True)]
        faults = [f"id {row['id']}: {row['error']}" for row in rows if row["error"]]
        if out:
            _write(out, rows)
        if json:
            print(json_text([_with_lists(row) for row in rows]), end="")
        elif out:
            made, cured = len(rows) - len(faults), sum(r["outcome"] == "recovery" for r in rows)
            print(f"Wrote {made} plans to {out}: {cured} recover, {made - cured} do not.")
        else:
            from adaptive_therapy.files.tables import csv_text

            print(csv_text(rows), end="")
        if faults:
            which = listed(faults) if len(faults) > 1 else f" {faults[0]}"
            raise ConvergenceError(f"no plan for {len(faults)} of {len(rows)} rows:{which}")


def _check_table(out: Path | None) -> None:
    if out and out.suffix.lower() not in ("", ".csv", ".txt", ".xlsx", ".html", ".json"):
        raise InputError(f"cannot write {out}: the name must end in .csv, .xlsx, .html or .json")


def _write(out: Path, rows: list[dict[str, Any]]) -> None:
    if out.suffix.lower() == ".html":
        write_text(out, html_text(rows))
    elif out.suffix.lower() == ".json":
        write_text(out, json_text([_with_lists(row) for row in rows]))
    elif out.suffix.lower() == ".xlsx":
        write_workbook(out, rows, "plans")
    else:
        from adaptive_therapy.files.tables import write_csv

        write_csv(out, rows)


def _with_lists(row: dict[str, Any]) -> dict[str, Any]:
    """JSON can hold the lists that a CSV cell has to spell out."""
    spans = {
        name: [[float(time) for time in span.split("..")] for span in row[name].split()]
        for name in ("drug_on", "held")
    }
    return row | spans | {"switch_times": [float(time) for time in row["switch_times"].split()]}


def _describe(best: Run, mtd: Run) -> None:
    print(f"Regime: {best.problem.regime}")
    if best.outcome == "recovery":
        spans = ", ".join(f"{a:.4f} to {b:.4f}" for a, b in best.intervals("on"))
        print(f"Drug on: {spans or 'never'}")
        for a, b in best.intervals("hold"):
            print(f"Held at the failure barrier, with just enough drug: {a:.4f} to {b:.4f}")
    else:
        held = ", but failure can be held off for ever" if best.outcome == "neither" else ""
        print(f"This start is incurable: no schedule recovers{held}.")
    table = Table("", "outcome", "time", "drugs", "cost", box=box.SIMPLE_HEAD)
    for name, run in (("plan", best), ("constant MTD", mtd)):
        totals = (run.total_time, run.total_drugs, run.cost)
        shown = ["inf" if run.outcome == "neither" else f"{total:.4f}" for total in totals]
        table.add_row(name, "never ends" if run.outcome == "neither" else run.outcome, *shown)
    Console(highlight=False).print(table)
