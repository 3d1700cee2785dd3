"""A feedback policy: the part of the state space in which the drug is on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from adaptive_therapy.control.kinds import AnyProblem, system_of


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

    def covers(self, x: float | np.ndarray, y: float) -> np.ndarray:
        """Whether each of the states at the height y is in the set."""
        strip = np.searchsorted(self.borders, y)
        flips = self.flips[self.starts[strip] : self.starts[strip + 1]]
        return np.searchsorted(flips, x, side="right") % 2 == 1


NOWHERE = Zone.of(np.empty(0), [np.empty(0)])


@dataclass(frozen=True, eq=False)
class Policy:
    """MTD in one zone and no drug outside it. Call it with a state to get the dose."""

    problem: AnyProblem
    on: Zone = field(repr=False)

    def __call__(self, state: Any) -> Any:
        """The zone's dose, or MTD on the brink of failure, where `simulate` holds a tumour.

        A tumour that has recovered gets none. An array or a DataFrame of states gets a dose each.
        """
        from adaptive_therapy.control.starts import Starts  # most jobs never need its pydantic

        starts = Starts.of(self.problem, state, "state")
        doses = [self._dose(x, y) for x, y in starts.coordinates.reshape(2, -1).T.tolist()]
        return starts.answer(np.reshape(doses, starts.shape), "dose")

    def _dose(self, x: float, y: float) -> float:
        system = system_of(self.problem)
        if (forced := system.forced_dose(x, y)) is not None:
            return forced
        return system.d_max if self.on.covers(x, y) else 0.0
