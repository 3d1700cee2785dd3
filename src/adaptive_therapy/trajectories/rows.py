"""A run as a row: the columns that every table shares."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from adaptive_therapy.models.custom.model import Model
from adaptive_therapy.models.kinds import AnyProblem, AnyState, custom_system
from adaptive_therapy.trajectories.run import Intervals, Run

if TYPE_CHECKING:
    import pandas as pd

TOTALS = ("outcome", "total_time", "total_drugs", "overall_cost")


def _totals(run: Run) -> dict[str, Any]:
    return dict(zip(TOTALS, (run.outcome, run.total_time, run.total_drugs, run.cost), strict=True))


def row_of(run: Run) -> dict[str, Any]:
    return {
        **_totals(run),
        "switch_times": " ".join(f"{t:.6f}" for t in run.switch_times),
        "drug_on": spans(run.intervals("on")),
        "held": spans(run.intervals("hold")),
        **inputs_of(run.problem, run.start),
    }


def inputs_of(problem: AnyProblem, start: AnyState) -> dict[str, Any]:
    if isinstance(problem, Model):
        return {**start, **problem.parameters, "interval": problem.interval or math.nan}
    return {**asdict(start), **asdict(problem)}


def beside(runs: Mapping[str, Run]) -> dict[str, Any]:
    """The row of the first run, a plan, with the totals of each other run under its name."""
    (_, plan), *others = runs.items()
    compared = {f"{name}_{k}": value for name, run in others for k, value in _totals(run).items()}
    if isinstance(plan.problem, Model):
        return {
            **row_of(plan),
            **compared,
            "certainty": plan.certainty,
            "note": "; ".join(plan.notes),
        }
    return {**row_of(plan), "regime": plan.problem.regime, **compared}


def beside_mtd(run: Run, mtd: Run) -> dict[str, Any]:
    """The row of a plan, with what constant MTD does from the same start."""
    return beside({"plan": run, "mtd": mtd})


def no_plan(problem: AnyProblem, start: AnyState) -> dict[str, Any]:
    """The columns of `beside`, with only the inputs filled in."""
    blank = {"outcome": "", **dict.fromkeys(TOTALS[1:], math.nan)}
    own = {
        **blank,
        **dict.fromkeys(("switch_times", "drug_on", "held"), ""),
        **inputs_of(problem, start),
    }
    names = custom_system(problem).baselines if isinstance(problem, Model) else ["mtd"]
    compared = {f"{name}_{k}": value for name in names for k, value in blank.items()}
    if isinstance(problem, Model):
        return {**own, **compared, "certainty": "", "note": ""}
    return {**own, "regime": problem.regime, **compared}


def spans(intervals: Intervals) -> str:
    return " ".join(f"{start:.6f}..{end:.6f}" for start, end in intervals)


def paths_of(runs: Mapping[str, Run]) -> "pd.DataFrame":
    """Several trajectories in one table, told apart by the column `case`."""
    import pandas as pd

    frames = [run.to_frame().assign(case=case) for case, run in runs.items()]
    return pd.concat(frames) if frames else pd.DataFrame(columns=["case"])
