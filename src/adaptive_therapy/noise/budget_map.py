"""The chance of recovery and the leaning to the drug, on an even raster of the triangle."""

from dataclasses import dataclass

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.problem import Problem


@dataclass(frozen=True, eq=False)
class BudgetMap:
    """With one budget left: rows even in p between the barriers, and columns even in q."""

    problem: Problem
    budget: float
    chance: np.ndarray
    keenness: np.ndarray
    """Positive where the drug is on."""

    @staticmethod
    def axes(problem: Problem, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Each is the middle of a cell, since on the failure barrier itself the chance is 0."""
        share = (np.arange(size) + 0.5) / size
        return share, problem.r_b + share * (1 - problem.f_b - problem.r_b)

    @staticmethod
    def points(problem: Problem, budget: float, size: int) -> np.ndarray:
        x, y = np.meshgrid(*map(equations.logit, BudgetMap.axes(problem, size)))
        return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, budget)])
