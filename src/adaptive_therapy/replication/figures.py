"""The table under each figure: its cases run on the exact dynamics, beside the printed values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from adaptive_therapy.control.rows import paths_of, row_of
from adaptive_therapy.control.run import Run
from adaptive_therapy.control.schedule import Schedule
from adaptive_therapy.game import landmarks, reachability
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import State
from adaptive_therapy.replication.cases import Case


def tabulate(
    cases: Sequence[Case],
    policy_maps: Mapping[str, PolicyMap],
    printed: Mapping[str, Mapping[str, Any]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of a figure, and its trajectories."""
    runs = {c.name: _run(c, c.start, policy_maps.get(c.grid)) for c in cases if c.start is not None}
    rows = [
        {
            "panel": case.name[0],
            "case": case.name,
            "label": case.label,
            "policy": case.control,
            **(_totals(runs[case.name]) if case.start else _areas(case)),
            **(_regions(policy_maps[case.grid]) if case.grid else {}),
            **{
                f"printed_{name}": math.nan if case.changed else value
                for name, value in printed.get(case.name, {}).items()
            },
            "grid": case.grid,
            "changed": case.changed,
        }
        for case in cases
    ]
    return pd.DataFrame(rows), paths_of(runs)


def _run(case: Case, start: State, policy_map: PolicyMap | None) -> Run:
    # Imported here because numba and SciPy are slow to load, and not every figure needs them.
    from adaptive_therapy.control.schedule import MTD
    from adaptive_therapy.game.simulation import simulate

    if case.on_shockline or case.control == "wait":
        from adaptive_therapy.replication import shockline

        start = shockline.nearest_point(case.problem, start) if case.on_shockline else start
        if case.control == "wait":
            return shockline.waiting_run(case.problem, start)
    schedule = MTD if case.control == "mtd" else Schedule(case.drug_on)
    return simulate(
        case.problem, start, policy_map.policy if policy_map else schedule, horizon=case.horizon
    )


def _totals(run: Run) -> dict[str, Any]:
    return {**row_of(run), "drug_bound": landmarks.drug_bound(run.problem, run.start)}


def _areas(case: Case) -> dict[str, Any]:
    """Shares of the area between the barriers, in closed form."""
    dose = {"untreated": 0.0, "mtd": case.problem.d_max}.get(case.control)
    _, fails, cycles = reachability.area_shares(case.problem, dose)
    shares = {"fails": fails, "cycles": cycles, "exact_incurable_area": fails + cycles}
    return {**asdict(case.problem), **shares, "incurable_area": fails + cycles}


def _regions(policy_map: PolicyMap) -> dict[str, Any]:
    return {"incurable_area": policy_map.incurable_area, "on_area": policy_map.on_area}
