"""What can be explored, the game or a model, and how the text of its controls is read."""

import math
import shlex
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import NamedTuple

import adaptive_therapy as at
from adaptive_therapy.control.grid_spec import MODEL_RESOLUTION
from adaptive_therapy.control.kinds import AnyProblem, AnyState, custom_system
from adaptive_therapy.errors import located
from adaptive_therapy.game import typed_states as states
from adaptive_therapy.game.plots.triangle import state_at
from adaptive_therapy.game.problem import MEANINGS
from adaptive_therapy.models.assignments import parameters_for, start_for
from adaptive_therapy.models.model import SHIPPED
from adaptive_therapy.pipeline.project import Project
from adaptive_therapy.support.files.numerals import number
from adaptive_therapy.support.inputs.schema import Parameters


class Typed(NamedTuple):
    """The text of the controls."""

    parameters: Mapping[str, str]
    start: str


def text_of(value: float) -> str:
    """The shortest text that is read back as the same number."""
    power = f"10^{round(math.log10(value), 3):g}" if 1e-300 < value < 1e300 else "0"
    return next(text for text in (f"{value:g}", power, repr(float(value))) if number(text) == value)


class Subject(ABC):
    title: str
    resolution: int
    start_label: str
    meanings: Mapping[str, str] = {}
    presets: Mapping[str, Typed] = {}
    first: Typed

    @abstractmethod
    def problem(self, parameters: Mapping[str, str]) -> AnyProblem: ...

    @abstractmethod
    def start(self, problem: AnyProblem, text: str) -> AnyState: ...

    @abstractmethod
    def start_at(self, problem: AnyProblem, across: float, up: float) -> str | None:
        """The text for a point of the policy's axes, if a tumour can be there."""

    @abstractmethod
    def flags(self, problem: AnyProblem, start: AnyState) -> Iterator[str]: ...

    def command(self, problem: AnyProblem, start: AnyState) -> str:
        return shlex.join(["adaptive-therapy", "plan", *self.flags(problem, start)])


class Game(Subject):
    title = "The paper's game"
    resolution = 120  # only the picture depends on it
    start_label = "DEF, GLY, VOP"
    meanings = MEANINGS

    def __init__(self) -> None:
        self.presets = dict(self._figures())
        self.first = next(iter(self.presets.values()))

    @staticmethod
    def _figures() -> Iterator[tuple[str, Typed]]:
        """Each optimal panel of the paper. One that has no start borrows the latest."""
        start = ""
        for figure, cases in Project().replication.figures.items():
            for case in (c for c in cases if c.control == "optimal" and len(c.name) == 1):
                start = ", ".join(map(text_of, astuple(case.start))) if case.start else start
                values = {name: text_of(value) for name, value in asdict(case.problem).items()}
                yield f"{figure.replace('figure', 'Figure ')}({case.name})", Typed(values, start)

    def problem(self, parameters: Mapping[str, str]) -> at.Problem:
        return Parameters.check(parameters, "").over(at.Problem())

    def start(self, problem: AnyProblem, text: str) -> at.State:
        with located("start"):
            return states.state(states.triple(text))

    def start_at(self, problem: AnyProblem, across: float, up: float) -> str | None:
        x_d, x_g = (round(share, 3) for share in state_at(across, up)[:2])
        shares = x_d, x_g, round(1 - x_d - x_g, 3)
        return ", ".join(f"{abs(share):g}" for share in shares) if min(shares) >= 0 else None

    def flags(self, problem: at.Problem, start: at.State) -> Iterator[str]:
        yield from ("--start", ",".join(map(text_of, astuple(start))))
        for name, value in asdict(problem).items():
            if value != getattr(at.Problem, name):
                yield from (f"--{name.replace('_', '-')}", text_of(value))


@dataclass
class Custom(Subject):
    source: str
    """As it was given to --model."""
    resolution = MODEL_RESOLUTION
    meanings = {"interval": "Time between visits, or none"}  # noqa: RUF012

    def __post_init__(self) -> None:
        self.model = at.Model.read(self.source)
        self.title, self.start_label = Path(self.source).name, ", ".join(self.model.states)
        self.first = Typed(self._texts(self.model), "")

    @staticmethod
    def _texts(model: at.Model) -> dict[str, str]:
        values = {name: text_of(value) for name, value in model.parameters.items()}
        return values | {"interval": text_of(model.interval) if model.interval else "none"}

    def problem(self, parameters: Mapping[str, str]) -> at.Model:
        given = {**parameters, "interval": parameters["interval"].strip() or "none"}
        return self.model.with_parameters(**parameters_for(self.model, given))

    def start(self, problem: at.Model, text: str) -> AnyState:
        with located("start"):
            given = start_for(problem, text.strip() or None)
        return problem.state(given)

    def start_at(self, problem: at.Model, across: float, up: float) -> str | None:
        parts = []
        for axis, value in zip(custom_system(problem).axes, (across, up), strict=True):
            room = min(value - axis.low, axis.high - value)
            if not room > 0:
                return None
            texts = (f"{value:.{digits}g}" for digits in range(3, 18))
            near = next(text for text in texts if abs(float(text) - value) <= room / 200)
            parts.append(f"{axis.name}={near}")
        return ", ".join(parts)

    def flags(self, problem: at.Model, start: AnyState) -> Iterator[str]:
        yield from ("--model", self.source)
        yield from ("--start", ",".join(f"{name}={text_of(v)}" for name, v in start.items()))
        for name, text in self._texts(problem).items():
            if text != self.first.parameters[name]:
                yield from ("--set", f"{name}={text}")
        yield from ("--resolution", str(self.resolution))  # so that it plans from the same grid


def subjects(model: str | None) -> list[Subject]:
    """The game and the shipped models, after any that was asked for."""
    others = [name for name in SHIPPED if name != (model or "").lower()]
    return [*([Custom(model)] if model else []), Game(), *map(Custom, others)]
