"""A study of the user's own: its settings, and the points that they make."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from adaptive_therapy.errors import InputError, located
from adaptive_therapy.experiments.catalogue import Catalogue
from adaptive_therapy.experiments.schema import SOME
from adaptive_therapy.inputs.schema import (
    Count,
    Number,
    Parameters,
    Section,
    Start,
    Word,
    spelled_as,
)
from adaptive_therapy.models.game.problem import PARAMETERS

MOST_SCENARIOS = 10_000


def _folder_name(name: str) -> str:
    if not name or len(name) > 80 or not all(ch.isalnum() or ch in "-_" for ch in name):
        raise InputError("use 1 to 80 letters, digits, - and _, because it names a folder")
    return name


@dataclass(frozen=True)
class StudyPoint:
    scenario: str
    grid: str


class Study(Section):
    """Every scenario, with every combination of the swept values, from every start."""

    name: Annotated[str, AfterValidator(_folder_name)] = "study"
    base: Parameters = Parameters()
    starts: Annotated[dict[str, Start], Field(min_length=1, max_length=MOST_SCENARIOS)]
    scenarios: dict[str, Parameters] = Field(default_factory=dict)
    sweep: Annotated[
        dict[str, Annotated[list[Number], *SOME]],
        BeforeValidator(lambda v: spelled_as(PARAMETERS, v, "parameter") if type(v) is dict else v),
    ] = Field(default_factory=dict)
    method: Word = "logit"
    resolution: Count | None = None

    def points(self, catalogue: Catalogue) -> Iterator[tuple[str, StudyPoint]]:
        scenarios = self.scenarios or {"": Parameters()}
        count = len(scenarios) * math.prod(map(len, self.sweep.values()))
        if count > MOST_SCENARIOS:
            raise InputError(f"it has {count:,} points, and the limit is {MOST_SCENARIOS:,}")
        points = product(scenarios.items(), product(*self.sweep.values()))
        for number, ((name, scenario), values) in enumerate(points, start=1):
            swept = dict(zip(self.sweep, values, strict=True))
            if both := sorted(swept.keys() & scenario.given.keys()):
                raise InputError(f"{both[0]} is swept, and also set by the scenario '{name}'")
            label = ", ".join(filter(None, [name, *(f"{k}={v:g}" for k, v in swept.items())]))
            with located(label or "base"):
                problem = replace(catalogue.base, **{**self.base.given, **scenario.given, **swept})
                grid = catalogue.grid(problem, self.method, self.resolution)
            yield f"{number:04d}", StudyPoint(name, grid)
