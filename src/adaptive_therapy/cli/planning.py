"""The `plan` command, for one tumour or for a table of them."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adaptive_therapy.api import batch
from adaptive_therapy.cli.describing import TITLES, describe, tally
from adaptive_therapy.cli.output import html_text, json_text
from adaptive_therapy.cli.scenarios import Scenario
from adaptive_therapy.errors import (
    ConvergenceError,
    InputError,
    InputWarning,
    listed,
    located,
    refuse_rows,
)
from adaptive_therapy.files.atomic import check_picture, write_text
from adaptive_therapy.files.workbooks import write_workbook
from adaptive_therapy.inputs.forms import GameForm, ModelForm
from adaptive_therapy.inputs.tumours import read_tumours
from adaptive_therapy.models.custom.model import Model
from adaptive_therapy.models.kinds import AnyProblem, system_of
from adaptive_therapy.trajectories.rows import beside
from adaptive_therapy.trajectories.run import plot


@dataclass(frozen=True)
class Planner:
    scenario: Scenario
    cores: int

    def source(self, problem: AnyProblem) -> batch.Source:
        """The stored grid if it fits, or a solve if one was asked for, checked."""
        given = self.scenario
        if given.stored and problem == given.problem:
            return batch.guide_of(given.stored._grid)
        return given.task(problem) if given.asks_for_grid else None

    def plan_start(self, out: Path | None, picture: Path | None, json: bool) -> None:
        problem, start = self.scenario.problem, self.scenario.start
        if start is None:
            raise InputError("give a tumour with --start 0.04,0.9,0.06, or a CSV file of tumours")
        system_of(problem).coordinates(start)  # checks it
        if picture:
            check_picture(picture)
        _check_table(out)
        guide = batch.guide_from(self.source(problem), self.cores)
        from adaptive_therapy.api.planning import plan_and_baselines

        runs = plan_and_baselines(problem, start, guide, self.cores)
        row, runs = beside(runs), {TITLES.get(name, name): run for name, run in runs.items()}
        for note in runs["plan"].notes:
            warnings.warn(note, InputWarning, stacklevel=1)
        if out:
            _write(out, [row])
        if picture:
            from adaptive_therapy.plots import page

            page.save(plot(runs), picture)
        if json:
            print(json_text(_with_lists(row)), end="")
        else:
            describe(runs)

    def plan_table(
        self,
        table: Path,
        encoding: str | None,
        id_column: str | None,
        rescale: bool,
        out: Path | None,
        json: bool,
    ) -> None:
        _check_table(out)
        base, start = self.scenario.problem, self.scenario.start
        form = ModelForm(base, start) if isinstance(base, Model) else GameForm(base, rescale)
        tumours = read_tumours(table, form, encoding, id_column)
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
            print(f"Wrote {len(rows) - len(faults)} plans to {out}: {tally(base, rows)}.")
        else:
            from adaptive_therapy.files.tables import csv_text

            print(csv_text(rows), end="")
        if noted := sum(bool(row.get("note")) for row in rows):
            message = (
                f"{noted} of the plans may depend on a range or the resolution: see the column note"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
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
