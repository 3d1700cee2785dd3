"""The keys of the config that describe the paper's figures."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from adaptive_therapy.game.schema import Parameters, Start
from adaptive_therapy.replication.cases import Control
from adaptive_therapy.replication.schema import Labelled, Named, Started, Time
from adaptive_therapy.support.schema import Count, Positive, Section


class Panel(Labelled):
    """One case of a figure. `Case` explains the keys, and calls the policy `control`."""

    start: Named | None = None
    policy: Annotated[Control, BeforeValidator(lambda value: str(value).lower())] = "optimal"
    drug_on: tuple[tuple[Time, Time], ...] = ()
    horizon: Positive | None = None
    on_shockline: bool = False


class Figure8(Section):
    """The diagram of the stencil at one node (i, j), on a mesh coarse enough to be seen."""

    resolution: Annotated[Count, Field(ge=4, le=40)]
    node: tuple[Count, Count]


Offset = Annotated[int, Field(ge=-10, le=10)]
"""A step along one axis of the mesh, in nodes. The limits keep it near the start."""


class Recipe(Section):
    """The free choices of `rebuilding`. The resolutions are by figure, and then by case."""

    offsets: Annotated[list[tuple[Offset, Offset]], Field(min_length=1)]
    resolutions: dict[str, dict[str, Count]]


class Convergence(Section):
    """The cases of the grid refinement study, and each method's resolutions. A slope needs two."""

    cases: Annotated[dict[str, Started], Field(min_length=1)]
    paper: Annotated[list[Count], Field(min_length=2)]
    logit: Annotated[list[Count], Field(min_length=2)]


class Figures(Section):
    """The cases of every figure. config/paper.yaml has these keys and no others."""

    base: Parameters
    starts: dict[str, Start]
    figures: dict[str, dict[str, Panel]]


class ReplicationSettings(Figures):
    resolution: Count
    tolerance: Positive
    figure8: Figure8
    printed: Recipe
    convergence: Convergence
