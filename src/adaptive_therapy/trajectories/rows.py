"""A run as a row: the columns that every table shares."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from adaptive_therapy.models.kinds import AnyProblem, AnyState
from adaptive_therapy.trajectories.run import Intervals, Run

if TYPE_CHECKING:
    import pandas as pd

TOTALS = ("outcome", "total_time", "total_drugs", "overall_cost")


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


def no_plan(problem: AnyProblem, start: AnyState) -> dict[str, Any]:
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


def paths_of(runs: Mapping[str, Run]) -> "pd.DataFrame":
    """Several trajectories in one table, told apart by the column `case`."""
    import pandas as pd

    frames = [run.to_frame().assign(case=case) for case, run in runs.items()]
    return pd.concat(frames) if frames else pd.DataFrame(columns=["case"])
