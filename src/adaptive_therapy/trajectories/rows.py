"""The columns that every table shares, and writing tables out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from adaptive_therapy.files.atomic import PathLike, write_text
from adaptive_therapy.files.labels import protected, unprotected
from adaptive_therapy.models.game.problem import Problem, State
from adaptive_therapy.trajectories.run import Intervals, Run

TOTALS = ("outcome", "total_time", "total_drugs", "overall_cost")
LABELS = ("id", "scenario", "start", "case", "label")
"""Columns that hold names chosen by users."""


def row_of(run: Run) -> dict[str, Any]:
    return {
        "outcome": run.outcome,
        "total_time": run.total_time,
        "total_drugs": run.total_drugs,
        "overall_cost": run.cost,
        "switch_times": " ".join(f"{t:.6f}" for t in run.switch_times),
        "drug_on": spans(run.intervals("on")),
        "held": spans(run.intervals("hold")),
        **asdict(run.start),
        **asdict(run.problem),
    }


def beside_mtd(run: Run, mtd: Run) -> dict[str, Any]:
    """The row of a plan, with what constant MTD does from the same start."""
    compared = {f"mtd_{name}": value for name, value in row_of(mtd).items() if name in TOTALS}
    return {**row_of(run), "regime": run.problem.regime, **compared}


def no_plan(problem: Problem, start: State) -> dict[str, Any]:
    """The columns of `beside_mtd`, with only the inputs filled in."""
    blank = {"outcome": "", **dict.fromkeys(TOTALS[1:], math.nan)}
    return {
        **blank,
        **dict.fromkeys(("switch_times", "drug_on", "held"), ""),
        **asdict(start),
        **asdict(problem),
        "regime": problem.regime,
        **{f"mtd_{name}": value for name, value in blank.items()},
    }


def spans(intervals: Intervals) -> str:
    return " ".join(f"{start:.6f}..{end:.6f}" for start, end in intervals)


def paths_of(runs: Mapping[str, Run]) -> pd.DataFrame:
    """Several trajectories in one table, told apart by the column `case`."""
    frames = [run.to_frame().assign(case=case) for case, run in runs.items()]
    return pd.concat(frames) if frames else pd.DataFrame(columns=["case"])


def changes_in(table: pd.DataFrame) -> str:
    """A warning for a figure whose table has cases that are not the paper's, or else nothing."""
    if "changed" not in table or (changed := table[table.changed != ""]).empty:
        return ""
    names = dict.fromkeys(" ".join(changed.changed).split())
    panels = ", ".join(f"({panel})" for panel in changed.panel.unique())
    return f"Not the paper's case in {panels}. Changed: {', '.join(names)}."


def csv_text(rows: pd.DataFrame | Iterable[Mapping[str, Any]]) -> str:
    table = pd.DataFrame(rows)
    safe = {
        name: table[name].map(protected, na_action="ignore") for name in LABELS if name in table
    }
    return table.assign(**safe).to_csv(index=False, float_format="%.12g", lineterminator="\n")


def write_csv(path: PathLike, rows: pd.DataFrame | Iterable[Mapping[str, Any]]) -> None:
    text = csv_text(rows)
    # Excel reads UTF-8 as a code page unless it starts with a byte-order mark.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")


def read_csv(path: PathLike) -> pd.DataFrame:
    """A table written by `write_csv`, with its text columns as text."""
    texts = (*LABELS, "point", "switch_times", "drug_on", "held", "changed")
    table = pd.read_csv(
        path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""]
    ).fillna(dict.fromkeys(texts, ""))
    return table.assign(**{name: table[name].map(unprotected) for name in LABELS if name in table})
