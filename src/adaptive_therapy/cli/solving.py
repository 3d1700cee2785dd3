"""The `solve` command."""

from dataclasses import asdict
from pathlib import Path

from adaptive_therapy.api.solution import solve as solve_problem
from adaptive_therapy.cli.output import json_text
from adaptive_therapy.cli.scenarios import Scenario
from adaptive_therapy.errors import InputError
from adaptive_therapy.files.atomic import check_picture
from adaptive_therapy.models.game.problem import Problem


def solve(scenario: Scenario, out: Path, picture: Path, cores: int | None, json: bool) -> None:
    if out.suffix.lower() != ".npz":
        raise InputError(f"cannot write a grid to {out}: the name must end in .npz")
    check_picture(picture)
    problem = scenario.over(Problem())
    solution = solve_problem(
        problem, scenario.method, scenario.resolution, scenario.tolerance, cores
    )
    solution.save(out)

    from adaptive_therapy.plots import page

    page.save(solution.plot(), picture)
    facts = {
        "regime": problem.regime,
        "method": solution.method,
        "resolution": solution.resolution,
        "incurable_area": solution.incurable_area,
        **({"value": solution.value(scenario.start)} if scenario.start else {}),
        "grid": str(out),
        "picture": str(picture),
    }
    if json:
        print(json_text(facts | asdict(problem)), end="")
        return
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):16}{f'{value:.6g}' if isinstance(value, float) else value}")
