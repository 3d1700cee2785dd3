"""What the page asks of a thing that can be explored: the game, or a model."""

import math
import shlex
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from matplotlib.artist import Artist
from matplotlib.axes import Axes

import adaptive_therapy as at
from adaptive_therapy.control.problem import ControlProblem
from adaptive_therapy.support.files.numerals import number

P = TypeVar("P", bound=ControlProblem)
S = TypeVar("S")

Box = tuple[float, float, float, float]
"""The left, top, width and height of some axes, in inches."""

MTD_LINE: dict[str, Any] = {"color": "#5B2C9E", "linewidth": 1.1, "marker": ""}
"""How constant MTD is drawn beside a plan."""


class Arrangement(NamedTuple):
    """Of the picture."""

    policy: Box
    in_time: Sequence[Box]
    regions: Sequence[str]
    keys_in_time: Sequence[str | Artist]
    legend_columns: int
    footnote: str


class Typed(NamedTuple):
    """The text of the controls."""

    parameters: Mapping[str, str]
    start: str


def text_of(value: float) -> str:
    """The shortest text that is read back as the same number."""
    power = f"10^{round(math.log10(value), 3):g}" if 1e-300 < value < 1e300 else "0"
    return next(text for text in (f"{value:g}", power, repr(float(value))) if number(text) == value)


class Subject(ABC, Generic[P, S]):
    title: str
    resolution: int
    start_label: str
    meanings: Mapping[str, str] = {}
    presets: Mapping[str, Typed] = {}
    first: Typed

    @abstractmethod
    def problem(self, parameters: Mapping[str, str]) -> P: ...

    @abstractmethod
    def start(self, problem: P, text: str) -> S: ...

    @abstractmethod
    def start_at(self, problem: P, across: float, up: float) -> str | None:
        """The text for a point of the policy's axes, if a tumour can be there."""

    @abstractmethod
    def flags(self, problem: P, start: S) -> Iterator[str]: ...

    def command(self, problem: P, start: S) -> str:
        return shlex.join(["adaptive-therapy", "plan", *self.flags(problem, start)])

    @abstractmethod
    def runs(self, solution: at.Solution, start: S) -> dict[str, at.Run]:
        """The plan and constant MTD, under the names "plan" and "mtd"."""

    @abstractmethod
    def arrangement(self, problem: P) -> Arrangement: ...

    def shortened(self, run: at.Run, plan: at.Run) -> at.Run:
        """As much of a run as is worth drawing."""
        return run

    @abstractmethod
    def draw_in_time(self, axes: Sequence[Axes], runs: Mapping[str, at.Run]) -> None:
        """Draw the runs against time, on the axes of `Arrangement.in_time`."""
