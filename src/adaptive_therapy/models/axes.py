"""A state's range and scale, and the coordinate in which it is integrated and gridded."""

import math
from typing import Any, NamedTuple

import numpy as np

SCALES = ("linear", "log", "logit")
WIDTH = 8.0
"""A linear range is this long in its coordinate: about as long as a usual logarithmic one."""
FURTHEST = {"log": 300.0, "logit": 30.0}
"""Beyond these coordinates a state counts as constant, so that no rate divides by zero."""


class Axis(NamedTuple):
    name: str
    scale: str
    low: float
    high: float

    @property
    def unit(self) -> float:
        """The change of a linear state in one unit of its coordinate."""
        return (self.high - self.low) / WIDTH

    def coordinate(self, state: Any) -> Any:
        if self.scale == "linear":
            return (state - self.low) / self.unit
        return np.log(state if self.scale == "log" else state / (1 - state))

    def state(self, coordinate: Any) -> Any:
        if self.scale == "linear":
            return self.low + self.unit * coordinate
        grown = np.exp(np.clip(coordinate, -FURTHEST[self.scale], FURTHEST[self.scale]))
        return grown if self.scale == "log" else grown / (1 + grown)

    def stretch(self, state: Any) -> Any:
        """The derivative of the state by its coordinate."""
        return {"linear": self.unit, "log": state, "logit": state * (1 - state)}[self.scale]

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.coordinate(self.low)), float(self.coordinate(self.high))

    def fault(self) -> str | None:
        """Why the range does not suit the scale."""
        if not self.low < self.high:
            return "its first number must be less than its second"
        if self.scale == "log" and not 1e-100 <= self.low < self.high <= 1e100:
            return "a log scale needs a range above 0, between 1e-100 and 1e100"
        if self.scale == "logit" and not 1e-12 <= self.low < self.high <= 1 - 1e-12:
            return "a logit scale needs a range inside 0 to 1, such as [1e-6, 0.999999]"
        if not 1e-9 * max(abs(self.low), abs(self.high)) < self.high - self.low < math.inf:
            return "it is too narrow or too wide to compute with"
        return None
