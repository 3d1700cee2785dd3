"""The printed rows of Figures 4 and 5, rebuilt by a recipe that we inferred from them.

The paper does not say that it did this. docs/findings.md counts the recipe's free choices.
"""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd

from adaptive_therapy.control.rows import TOTALS, paths_of, row_of
from adaptive_therapy.game.landmarks import drug_bound
from adaptive_therapy.game.mesh_scheme.grid import MeshGrid
from adaptive_therapy.game.methods import load_grid
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import State
from adaptive_therapy.game.simulation import simulate
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.replication.claims_schema import Claims
from adaptive_therapy.support.files.atomic import PathLike

Key = tuple[str, str]
"""A figure and a case."""
Offsets = Sequence[tuple[int, int]]

FOURTH_DECIMAL = 5e-5 + 1e-5
"""Rounding, and the tolerance to which the paper solves its mesh."""


def mean_beside(grid: MeshGrid, start: State, offsets: Offsets) -> float:
    """The mean of U at some offsets from the start's own node, kept between the barriers."""
    size, mesh = grid.resolution, grid.mesh
    i, j = np.add(offsets, (round(start.x_d * size), round(start.x_g * size))).T
    j = np.clip(j, mesh.first, mesh.last)
    return float(
        grid.values[mesh.offsets[j - mesh.first] + np.clip(i, 0, size - j)].mean(dtype=float)
    )


def mesh_means(
    cases: Mapping[Key, Case], files: Mapping[str, PathLike], offsets: Offsets
) -> dict[Key, tuple[int, float]]:
    """The resolution and the recipe's cost for each case, with one mesh in memory at a time."""
    means = {}
    for name, path in files.items():
        grid = cast(MeshGrid, load_grid(path))
        for key, case in cases.items():
            if case.grid == name:
                means[key] = grid.resolution, mean_beside(grid, case.origin, offsets)
    return means


def tabulate(
    cases: Mapping[Key, Case],
    means: Mapping[Key, tuple[int, float]],
    policy_maps: Mapping[str, PolicyMap],
    optima: pd.DataFrame,
    claims: Claims,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The print, the recipe, what that mesh's policy really does, and the optimum."""
    rows, runs, best = [], {}, optima.set_index(["figure", "case"])
    for (figure, name), case in cases.items():
        run = simulate(case.problem, case.origin, policy_maps[case.grid].policy)
        printed = {} if case.changed else claims.printed(figure).get(name, {})
        resolution, cost = means[figure, name]
        runs[f"{figure}.{name}"] = run
        rows.append(
            {
                "figure": figure,
                "panel": name[0],
                "case": name,
                "resolution": resolution,
                **{f"printed_{total}": printed.get(total, math.nan) for total in TOTALS[1:]},
                "rebuilt_total_time": run.total_time,
                "rebuilt_total_drugs": cost - case.problem.sigma * run.total_time,
                "rebuilt_overall_cost": cost,
                "cost_fits": abs(cost - printed.get("overall_cost", math.nan)) < FOURTH_DECIMAL,
                **row_of(run),
                **{f"optimum_{total}": best.loc[figure, name][total] for total in TOTALS[1:]},
                "drug_bound": drug_bound(case.problem, case.origin),
                "grid": case.grid,
                "changed": case.changed,
            }
        )
    return pd.DataFrame(rows), paths_of(runs)
