"""What the game's two grids, the paper's mesh and the logit lattice, have in common."""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from adaptive_therapy.control.grid import Grid
from adaptive_therapy.game.problem import Problem


@dataclass(frozen=True, eq=False)
class GameGrid(Grid[Problem]):
    @abstractmethod
    def costs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The least cost of recovery from states between the barriers.

        It is infinite where there is no recovery, and NaN where the grid's value may not be a cost.
        """

    def _header(self) -> dict[str, Any]:
        return super()._header() | {"problem": asdict(self.problem)}
