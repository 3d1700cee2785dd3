"""A run as a row: the columns that every table shares."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from adaptive_therapy.control.problem import ControlProblem
from adaptive_therapy.control.run import AnyRun
from adaptive_therapy.control.schedule import Intervals

if TYPE_CHECKING:
    import pandas as pd

TOTALS = ("outcome", "total_time", "total_drugs", "overall_cost")


def _totals(run: AnyRun) -> dict[str, Any]:
    return dict(zip(TOTALS, (run.outcome, run.total_time, run.total_drugs, run.cost), strict=True))


def row_of(run: AnyRun) -> dict[str, Any]:
    """The totals of a run, the times of its treatments, and its inputs."""
    decimals = _decimals(run)
    return {
        **_totals(run),
        "switch_times": " ".join(f"{t:.{decimals}f}" for t in run.switch_times),
        "drug_on": _spans(run.intervals("on"), decimals),
        "held": _spans(run.intervals("hold"), decimals),
        **run.problem.system.input_columns(run.start),
    }


def beside(runs: Mapping[str, AnyRun]) -> dict[str, Any]:
    """The row of the first run, a plan, with the totals of each other run under its name."""
    (_, plan), *others = runs.items()
    compared = {f"{name}_{k}": value for name, run in others for k, value in _totals(run).items()}
    note = "; ".join(notes_of(runs))
    return row_of(plan) | plan.problem.system.plan_columns(compared, plan.certainty, note)


def notes_of(runs: Mapping[str, AnyRun]) -> list[str]:
    """Those of the first run, a plan, and then any others, each under the name of its baseline."""
    (_, plan), *baselines = runs.items()
    others = [(name, note) for name, run in baselines for note in run.notes]
    return [*plan.notes, *(f"{name}: {note}" for name, note in others if note not in plan.notes)]


def beside_mtd(run: AnyRun, mtd: AnyRun) -> dict[str, Any]:
    """The row of a plan, with what constant MTD does from the same start."""
    return beside({"plan": run, "mtd": mtd})


def no_plan(problem: ControlProblem, start: object) -> dict[str, Any]:
    """The columns of `beside`, with only the inputs filled in."""
    system = problem.system
    totals = {"outcome": "", **dict.fromkeys(TOTALS[1:], math.nan)}
    times = dict.fromkeys(("switch_times", "drug_on", "held"), "")
    compared = {f"{name}_{k}": value for name in system.baselines for k, value in totals.items()}
    return totals | times | system.input_columns(start) | system.plan_columns(compared, "", "")


def _decimals(run: AnyRun) -> int:
    """Six; or more, to give the whole run six significant digits and its briefest arc four."""
    lengths = [end - start for start, end, _ in run.arcs if end > start]
    if not lengths:
        return 6
    whole, briefest = (math.floor(math.log10(time)) for time in (run.total_time, min(lengths)))
    return max(6, 5 - whole, 3 - briefest)


def _spans(intervals: Intervals, decimals: int) -> str:
    return " ".join(f"{start:.{decimals}f}..{end:.{decimals}f}" for start, end in intervals)


def paths_of(runs: Mapping[str, AnyRun]) -> "pd.DataFrame":
    """Several trajectories in one table, told apart by the column `case`."""
    import pandas as pd

    frames = [run.to_frame().assign(case=case) for case, run in runs.items()]
    return pd.concat(frames) if frames else pd.DataFrame(columns=["case"])
