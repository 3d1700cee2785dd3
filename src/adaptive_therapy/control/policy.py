"""A feedback policy: the part of the state space in which the drug is on."""

from dataclasses import dataclass, field
from typing import Any, Generic

import numpy as np

from adaptive_therapy.control.grid import Grid
from adaptive_therapy.control.problem import P
from adaptive_therapy.control.region import DrugRegion


@dataclass(frozen=True, eq=False)
class Policy(Generic[P]):
    """A feedback law: MTD in the drug-on region, and no drug outside it. Call it to get a dose."""

    problem: P
    on: DrugRegion = field(repr=False)

    def __call__(self, state: Any) -> Any:
        """The dose at a state. Just before failure it is MTD, whatever the region says.

        A tumour that has recovered gets none. An array or a DataFrame of states gets a dose each.
        """
        from adaptive_therapy.control.starts import Starts  # most jobs never read a table

        starts = Starts.of(self.problem.system.form(), state, "state")
        doses = [self._dose(x, y) for x, y in starts.coordinates.reshape(2, -1).T.tolist()]
        return starts.answer(np.reshape(doses, starts.shape), "dose")

    def _dose(self, x: float, y: float) -> float:
        system = self.problem.system
        if (forced := system.forced_dose(x, y)) is not None:
            return forced
        return system.d_max if self.on.contains(x, y) else 0.0


def policy_of(grid: Grid[P]) -> Policy[P]:
    """The optimal feedback policy, as far as a grid resolves it."""
    return Policy(grid.problem, grid.drug_region)
