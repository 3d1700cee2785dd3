"""The game's answers to the shared code: a `control.problem.System`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive_therapy.game import equations
from adaptive_therapy.game.form import GameForm
from adaptive_therapy.game.problem import FRACTIONS, ON_BARRIER, Problem, State
from adaptive_therapy.support.checks import expect

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BRINK = 0.01
"""How near to the ceiling, in y, a policy that is asked for a dose starts to give the drug."""


@dataclass(frozen=True)
class GameSystem:
    problem: Problem

    state_names = FRACTIONS
    survival = False
    baselines = ("mtd",)
    manner_of_holding = "at the failure barrier, with just enough drug"

    @property
    def d_max(self) -> float:
        return self.problem.d_max

    @property
    def sigma(self) -> float:
        return self.problem.sigma

    @property
    def parameters(self) -> Mapping[str, float]:
        return asdict(self.problem)

    def coordinates(self, state: State, name: str = "start") -> tuple[float, float]:
        expect(name, state, State)
        return state.logit

    def forced_dose(self, x: float, y: float) -> float | None:
        from adaptive_therapy.control.motion import OFF  # these load numba
        from adaptive_therapy.game.flow import GameFlow

        if y < self.problem.y_r - ON_BARRIER:
            return 0.0
        ahead = min(y + BRINK, self.problem.y_f)
        return None if GameFlow.of(self.problem).mode_at(x, ahead, OFF) == OFF else self.d_max

    def form(self) -> GameForm:
        return GameForm(self.problem)

    def input_columns(self, start: State) -> dict[str, Any]:
        return asdict(start) | asdict(self.problem)

    def path_columns(self, states: np.ndarray, treatments: np.ndarray) -> dict[str, np.ndarray]:
        q, p = _share(states.T)
        x_d, x_g, x_v = equations.fractions(q, p)
        holding_dose = equations.gly_advantage(self.problem, q)
        dose = np.choose(treatments, (0.0, self.d_max, holding_dose))
        return {"x_d": x_d, "x_g": x_g, "x_v": x_v, "dose": dose}

    def plan_columns(self, baselines: dict[str, Any], certainty: str, note: str) -> dict[str, Any]:
        """The game's fates are known in closed form, so its plans carry no doubts or notes."""
        return self.identity | baselines

    @property
    def identity(self) -> dict[str, str]:
        return {"regime": self.problem.regime}

    @property
    def heading(self) -> str:
        return f"Regime: {self.problem.regime}"

    def plot_path(self, ax: "Axes", path: "pd.DataFrame", line: Mapping[str, Any]) -> None:
        from adaptive_therapy.game.plots.triangle import Triangle

        triangle = Triangle(ax, self.problem)
        if line:
            triangle.line(path, **line)
        else:
            triangle.run(path)

    def plot_runs(self, runs: Sequence[tuple[str, "pd.DataFrame", str]]) -> "Figure":
        from adaptive_therapy.game.plots import summaries

        return summaries.runs(self.problem, runs)


def _share(logits: np.ndarray) -> np.ndarray:
    """Exactly 0 or 1 on an edge of the triangle, where the logit is infinite."""
    return np.where(np.isinf(logits), logits > 0, equations.expit(logits))
