"""One line of a figure: a problem, a start, and how it is treated. And a whole figure."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field
from typing import Any, Literal

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import Problem, State

Control = Literal["untreated", "mtd", "schedule", "optimal", "wait"]
ADDED = "added"


@dataclass(frozen=True)
class Case:
    name: str
    """Its first letter is the panel."""
    label: str
    problem: Problem
    start: State | None
    """Without one, the case is about areas of the triangle and not about a trajectory."""
    control: Control
    drug_on: tuple[tuple[float, float], ...] = ()
    horizon: float | None = None
    on_shockline: bool = False
    grid: str = ""
    """The name of the grid whose policy is followed."""
    changed: str = ""
    """What sets it apart from the paper's case of the same name, if anything."""

    @property
    def _inputs(self) -> dict[str, Any]:
        return {
            **asdict(self.problem),
            "start": astuple(self.start) if self.start else (),
            "policy": self.control,
            "drug_on": self.drug_on,
            "horizon": self.horizon or (),
            "on_shockline": self.on_shockline,
        }

    def differences(self, original: "Case | None") -> str:
        """The names of the inputs that differ by more than rounding."""
        if original is None:
            return ADDED
        theirs = original._inputs
        return " ".join(name for name, own in self._inputs.items() if not _same(own, theirs[name]))

    @property
    def origin(self) -> State:
        """The start of a case that must have one."""
        if self.start is None:
            raise InputError(f"the case '{self.name}' needs a start")
        return self.start


@dataclass(frozen=True)
class Exhibit:
    """What a notebook draws from: the table of some cases, parameters of its own, or both."""

    cases: Sequence[Case] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, str):
        return a == b
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-9, atol=0)
