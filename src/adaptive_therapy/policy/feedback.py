"""A feedback policy: the part of the state space in which the drug is on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adaptive_therapy.checks import expect
from adaptive_therapy.models.game.equations import Real
from adaptive_therapy.models.game.problem import ON_BARRIER, Problem, State

BRINK = 0.01
"""How near to the ceiling, in y, a policy that is asked for a dose starts to give the drug."""


class Zone(NamedTuple):
    """A set of states, stored as horizontal strips with the x at which each enters or leaves it.

    This is exact for a nearest-node policy, and a thousandth of the size of the grid.
    """

    borders: np.ndarray
    """The y between each strip and the next."""
    starts: np.ndarray
    flips: np.ndarray
    """Strip k has `flips[starts[k]:starts[k + 1]]`, and is in the set after an odd number."""

    @staticmethod
    def of(borders: np.ndarray, strips: Sequence[np.ndarray]) -> "Zone":
        return Zone(borders, np.cumsum([0, *map(len, strips)]), np.concatenate(strips))

    def covers(self, x: Real, y: float) -> Real:
        """Whether each of the states at the height y is in the set."""
        strip = np.searchsorted(self.borders, y)
        flips = self.flips[self.starts[strip] : self.starts[strip + 1]]
        return np.searchsorted(flips, x, side="right") % 2 == 1


@dataclass(frozen=True, eq=False)
class Policy:
    """MTD in one zone and no drug outside it. Call it with a state to get the dose."""

    problem: Problem
    on: Zone = field(repr=False)

    def __call__(self, state: State) -> float:
        """The zone's dose, or MTD on the brink of failure, where `simulate` holds a tumour.

        A tumour that has recovered gets none.
        """
        from adaptive_therapy.models.game import flow

        expect("state", state, State)
        x, y = state.logit
        if y < self.problem.y_r - ON_BARRIER:
            return 0.0
        ahead = min(y + BRINK, self.problem.y_f)
        brink = flow.mode_at(flow.Dynamics.of(self.problem), x, ahead, flow.OFF) != flow.OFF
        return self.problem.d_max if brink or self.on.covers(x, y) else 0.0
