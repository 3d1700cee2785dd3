"""How much of the saving over MTD survives when the barriers are narrowed?

Both barriers, r_b and f_b, are set to each of several values. At each, the optimal schedule from
one start is planned afresh and compared with constant MTD.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import pandas as pd

from adaptive_therapy.control.rows import beside_mtd, paths_of
from adaptive_therapy.control.schedule import MTD
from adaptive_therapy.game.landmarks import drug_bound
from adaptive_therapy.game.planning.plan import best_plan
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.schema import Parameters
from adaptive_therapy.game.simulation import simulate
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.replication.schema import Named
from adaptive_therapy.support.schema import ONE_OR_MORE, Positive


class Settings(Parameters):
    start: Named
    values: Annotated[list[Positive], *ONE_OR_MORE]


def cases(settings: Settings, catalogue: Catalogue) -> list[Case]:
    """One case for each value of the barriers, named by a letter."""
    base = settings.over(catalogue.base)
    problems = [replace(base, r_b=value, f_b=value) for value in settings.values]
    return [
        catalogue.planned(name=chr(ord("a") + k), label="", problem=problem, start=settings.start)
        for k, problem in enumerate(problems)
    ]


def tabulate(
    cases: Sequence[Case], policy_maps: Mapping[str, PolicyMap], _: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make a table of the optimum beside MTD for each case, and one of the paths of both."""
    rows, runs = [], {}
    for case in cases:
        best = best_plan(case.problem, case.required_start, policy_maps[case.grid].policy)
        mtd = simulate(case.problem, case.required_start, MTD)
        runs[case.name] = best
        runs[f"{case.name} mtd"] = mtd
        rows.append(
            {
                "panel": case.name,
                "case": case.name,
                **beside_mtd(best, mtd),
                "saving": mtd.cost - best.cost,
                "saving_share": 1 - best.cost / mtd.cost if mtd.cost else 0.0,
                "drug_bound": drug_bound(case.problem, case.required_start),
                "grid": case.grid,
            }
        )
    return pd.DataFrame(rows), paths_of(runs)
