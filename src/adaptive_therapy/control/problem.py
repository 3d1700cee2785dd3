"""What simulation, refinement and planning ask of a model. They know no equations themselves.

A model has two states, which it maps to coordinates (x, y) that suit its flow. The methods with
a body are closed forms that a model may have in addition.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from adaptive_therapy.control.motion import Flow

RECOVERS, FAILS, NEITHER = range(3)
"""The fates of a start."""


class System(ABC):
    @property
    @abstractmethod
    def d_max(self) -> float: ...

    @property
    @abstractmethod
    def sigma(self) -> float: ...

    @property
    @abstractmethod
    def flow(self) -> "Flow":
        """The flow and the barriers, in the form that kernels take."""

    @abstractmethod
    def coordinates(self, state: Any, name: str = "start") -> tuple[float, float]:
        """(x, y), or an InputError that calls the state by `name`."""

    @abstractmethod
    def columns(self, states: np.ndarray, treatments: np.ndarray) -> dict[str, np.ndarray]:
        """The model's own variables and the dose, from the middle and last columns of a path."""

    @abstractmethod
    def forced_dose(self, x: float, y: float) -> float | None:
        """Whatever a policy says: none after recovery, and MTD on the brink of failure."""

    def fate(self, x: float, y: float) -> int | None:
        """Under the best policy, if that is known without a search."""
        return None

    def room(self, x: float, y: float) -> float:
        """A smooth measure that turns negative where an untreated tumour is bound to fail."""
        return 1.0


def stretches(treatments: Sequence[Any] | np.ndarray) -> list[tuple[int, int]]:
    """The first and last row of each arc of a path, from the treatment that follows each row."""
    kinds = np.asarray(treatments)
    firsts = [0, *np.flatnonzero(kinds[1:] != kinds[:-1]) + 1]
    return list(zip(firsts, [*firsts[1:], len(kinds) - 1], strict=True))
