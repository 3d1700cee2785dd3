"""The true optimum of every optimal case in the paper, with the evidence for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from adaptive_therapy.control.rows import row_of
from adaptive_therapy.game.landmarks import drug_bound
from adaptive_therapy.game.methods import load_grid
from adaptive_therapy.game.planning.extremals import cheapest
from adaptive_therapy.game.planning.plan import best_run
from adaptive_therapy.game.planning.pontryagin import residuals
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.game.solution import solution_of
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.support.files.atomic import PathLike


def tabulate(
    figures: Mapping[str, Sequence[Case]],
    meshes: Mapping[Problem, PathLike],
    lattices: Mapping[Problem, PathLike],
) -> list[dict[str, Any]]:
    """One row for each case that follows the optimal policy from a start."""
    rows = [row for p in lattices for row in _rows(figures, meshes[p], lattices[p])]
    return sorted(rows, key=lambda row: (list(figures).index(row["figure"]), row["case"]))


def _rows(
    figures: Mapping[str, Sequence[Case]], mesh_path: PathLike, lattice_path: PathLike
) -> Iterator[dict[str, Any]]:
    mesh, lattice = solution_of(load_grid(mesh_path)), solution_of(load_grid(lattice_path))
    for figure, cases in figures.items():
        for case in cases:
            if case.problem != mesh.problem or case.control != "optimal" or case.start is None:
                continue
            run = best_run(lattice.policy, case.start)  # from the grid alone, for a real comparison
            checks = asdict(residuals(run)) if run.outcome == "recovery" else {}
            yield {
                "figure": figure,
                "panel": case.name[0],
                "case": case.name,
                **row_of(run),
                "mesh_value": mesh.value(case.start),
                "logit_value": lattice.value(case.start, refine=False),
                "drug_bound": drug_bound(case.problem, case.start),
                **{f"pontryagin_{name}": value for name, value in checks.items()},
                "extremal_cost": cheapest(case.problem, case.start).cost,
            }
