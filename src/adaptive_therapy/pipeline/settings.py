"""The keys of config/config.yaml and of users' own config files, and how they are merged."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter

from adaptive_therapy.errors import InputError, located, unknown
from adaptive_therapy.experiments.cases import Case, Control
from adaptive_therapy.files import numerals
from adaptive_therapy.files.atomic import PathLike
from adaptive_therapy.files.documents import read_yaml
from adaptive_therapy.files.text import plain_name
from adaptive_therapy.inputs.schema import (
    Count,
    Number,
    Parameters,
    Positive,
    Section,
    Start,
    Word,
    spelled_as,
)
from adaptive_therapy.models.game.problem import PARAMETERS, Problem, State
from adaptive_therapy.trajectories.run import Schedule

MOST_SCENARIOS = 10_000


def _start_or_name(value: Any) -> State | str:
    if isinstance(value, str) and not set(value) & set(",;"):
        return value
    return TypeAdapter(Start).validate_python(value)


def _time(value: Any) -> float:
    return math.inf if str(value).lower() in ("inf", ".inf") else numerals.number(value)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _folder_name(name: str) -> str:
    if not name or len(name) > 80 or not all(ch.isalnum() or ch in "-_" for ch in name):
        raise InputError("use 1 to 80 letters, digits, - and _, because it names a folder")
    return name


Named = Annotated[State | str, PlainValidator(_start_or_name)]
"""A start, or the name of one under `starts`."""
Time = Annotated[float, BeforeValidator(_time)]
Seed = Annotated[int, BeforeValidator(lambda value: numerals.number(value)), Field(ge=0)]
SOME = (BeforeValidator(_listed), Field(min_length=1))


class Labelled(Parameters):
    label: str = ""


class Started(Labelled):
    start: Named


class Panel(Labelled):
    start: Named | None = None
    policy: Annotated[Control, BeforeValidator(lambda value: str(value).lower())] = "optimal"
    drug_on: tuple[tuple[Time, Time], ...] = ()
    horizon: Positive | None = None
    on_shockline: bool = False


class Figure8(Section):
    resolution: Annotated[Count, Field(ge=4, le=40)]
    node: tuple[Count, Count]


class Convergence(Section):
    cases: Annotated[dict[str, Started], Field(min_length=1)]
    paper: Annotated[list[Count], Field(min_length=2)]
    logit: Annotated[list[Count], Field(min_length=2)]


class Barriers(Parameters):
    start: Named
    values: Annotated[list[Positive], *SOME]


class Pareto(Parameters):
    starts: Annotated[list[Named], *SOME]
    sigmas: Annotated[list[Positive], *SOME]
    longest: Positive
    points: Annotated[Count, Field(ge=10, le=10_000)]


class Survival(Section):
    cases: Annotated[dict[str, Labelled], Field(min_length=1)]
    samples: Count
    seed: Seed


class Monitoring(Section):
    cases: Annotated[dict[str, Started], Field(min_length=1)]
    intervals: Annotated[list[Positive], *SOME]
    cells: Annotated[list[Count], *SOME]
    errors: Annotated[list[Annotated[Number, Field(ge=0, le=0.25)]], *SOME]
    trials: Annotated[Count, Field(ge=2, le=1_000_000)]
    horizon: Positive
    seed: Seed


class Extensions(Section):
    barriers: Barriers
    pareto: Pareto
    survival: Survival
    monitoring: Monitoring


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


class Figures(Section):
    """The cases of the figures. config/paper.yaml has these keys alone."""

    base: Parameters
    starts: dict[str, Start]
    figures: dict[str, dict[str, Panel]]

    def start(self, given: State | str) -> State:
        if isinstance(given, str) and given not in self.starts:
            raise InputError(unknown("start", given, self.starts))
        return self.starts[given] if isinstance(given, str) else given

    def cases(self, figure: str) -> Iterator[Case]:
        base = self.base.over(Problem())
        for name, panel in self.figures[figure].items():
            with located(f"figures.{figure}.{name}"):
                if bool(panel.drug_on) != (panel.policy == "schedule"):
                    raise InputError("drug_on goes with the policy 'schedule', and only with it")
                yield Case(
                    name,
                    panel.label,
                    panel.over(base),
                    self.start(panel.start) if panel.start else None,
                    panel.policy,
                    Schedule(panel.drug_on).intervals,
                    panel.horizon,
                    panel.on_shockline,
                )


class Settings(Figures):
    resolution: Count
    tolerance: Positive
    figure8: Figure8
    convergence: Convergence
    extensions: Extensions
    study: Study | None = None

    @classmethod
    def layered(cls, defaults: PathLike, *layers: PathLike | Mapping[str, Any]) -> "Settings":
        """The shipped settings, under those of each file or mapping in turn."""
        merged, sources = read_yaml(defaults), []
        for layer in filter(None, layers):
            given = layer if isinstance(layer, Mapping) else read_yaml(layer)
            merged = _merge(merged, given)
            sources.append("--config" if isinstance(layer, Mapping) else str(layer))
        return cls.check(merged, " and ".join(sources) or defaults)


def _merge(old: Any, new: Any, name: str = "") -> Any:
    """Mappings merge key by key, except `cases`, which replace the shipped ones."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)) or name == "cases":
        return new
    spelling = {plain_name(key): key for key in old}
    result = dict(old)
    for given, value in new.items():
        key = spelling.pop(plain_name(given), given)
        result[key] = _merge(old.get(key), value, key)
    return result
