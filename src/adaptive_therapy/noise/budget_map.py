"""The policy map for one budget: the chance and the switching function, sampled for drawing."""

from dataclasses import dataclass

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.problem import Problem


@dataclass(frozen=True, eq=False)
class BudgetMap:
    """Square arrays whose rows are even in p between the barriers, and columns even in q."""

    problem: Problem
    budget: float
    """What is left of it."""
    chance: np.ndarray
    switching: np.ndarray
    """The switching function, which is positive where the drug is on."""

    @staticmethod
    def axes(problem: Problem, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The q of each column and the p of each row.

        They are the centres of cells, since on the failure barrier itself the chance is 0.
        """
        centres = (np.arange(size) + 0.5) / size
        return centres, problem.r_b + centres * (1 - problem.f_b - problem.r_b)

    @staticmethod
    def points(problem: Problem, budget: float, size: int) -> np.ndarray:
        """The (x, y, budget) of every sample, row after row."""
        q, p = BudgetMap.axes(problem, size)
        x, y = np.meshgrid(equations.logit(q), equations.logit(p))
        return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, budget)])
