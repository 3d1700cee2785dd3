"""One line of a figure: a problem, a start, and how it is treated."""

from dataclasses import dataclass
from typing import Literal

from adaptive_therapy.errors import InputError
from adaptive_therapy.model.problem import Problem, State

Control = Literal["untreated", "mtd", "schedule", "optimal", "wait"]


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

    @property
    def origin(self) -> State:
        """The start of a case that must have one."""
        if self.start is None:
            raise InputError(f"the case '{self.name}' needs a start")
        return self.start
