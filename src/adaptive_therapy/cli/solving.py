"""The `solve` command."""

from dataclasses import asdict
from pathlib import Path

from adaptive_therapy.api.solution import Solution
from adaptive_therapy.cli.output import json_text
from adaptive_therapy.cli.scenarios import Scenario
from adaptive_therapy.errors import InputError
from adaptive_therapy.files.atomic import check_picture
from adaptive_therapy.models.custom.model import Model
from adaptive_therapy.models.kinds import system_of


def solve(scenario: Scenario, out: Path, picture: Path, cores: int | None, json: bool) -> None:
    if out.suffix.lower() != ".npz":
        raise InputError(f"cannot write a grid to {out}: the name must end in .npz")
    check_picture(picture)
    problem, start = scenario.problem, scenario.start
    if start:
        system_of(problem).coordinates(start)  # checks it
    solution = Solution(scenario.task(problem).run(cores))
    solution.save(out)

    from adaptive_therapy.plots import page

    page.save(solution.plot(), picture)
    facts = {
        **({"model": problem.name} if isinstance(problem, Model) else {"regime": problem.regime}),
        "method": solution.method,
        "resolution": solution.resolution,
        "incurable_area": solution.incurable_area,
        **({"value": solution.value(start)} if start else {}),
        "grid": str(out),
        "picture": str(picture),
    }
    if json:
        print(
            json_text(
                dict(problem.parameters) | facts
                if isinstance(problem, Model)
                else facts | asdict(problem)
            ),
            end="",
        )
        return
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):16}{f'{value:.6g}' if isinstance(value, float) else value}")
