"""The keys of the config that describe the paper's figures."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from adaptive_therapy.game.schema import Parameters, Start
from adaptive_therapy.replication.cases import Control
from adaptive_therapy.replication.schema import Labelled, Named, Started, Time
from adaptive_therapy.support.schema import Count, Positive, Section


class Panel(Labelled):
    start: Named | None = None
    policy: Annotated[Control, BeforeValidator(lambda value: str(value).lower())] = "optimal"
    drug_on: tuple[tuple[Time, Time], ...] = ()
    horizon: Positive | None = None
    on_shockline: bool = False


class Figure8(Section):
    resolution: Annotated[Count, Field(ge=4, le=40)]
    node: tuple[Count, Count]


Offset = Annotated[int, Field(ge=-10, le=10)]


class Recipe(Section):
    offsets: Annotated[list[tuple[Offset, Offset]], Field(min_length=1)]
    resolutions: dict[str, dict[str, Count]]


class Convergence(Section):
    cases: Annotated[dict[str, Started], Field(min_length=1)]
    paper: Annotated[list[Count], Field(min_length=2)]
    logit: Annotated[list[Count], Field(min_length=2)]


class Figures(Section):
    """config/paper.yaml has these keys alone."""

    base: Parameters
    starts: dict[str, Start]
    figures: dict[str, dict[str, Panel]]


class ReplicationSettings(Figures):
    resolution: Count
    tolerance: Positive
    figure8: Figure8
    printed: Recipe
    convergence: Convergence
