"""The columns that random growth adds to a table of the game's tumours."""

import math
from dataclasses import dataclass
from typing import Any

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.form import FormWithNoiseColumns, GameForm
from adaptive_therapy.noise.equations import VOLATILITIES, Noise, NoisyProblem, checked_budget
from adaptive_therapy.support.inputs.forms import Blamed, Form, Values


@dataclass
class NoisyForm(FormWithNoiseColumns):
    """The game's columns; and a budget, and one volatility or three, if rows have their own."""

    noise: Noise | None = None
    budget: float | None = None

    def default(self, name: str) -> float:
        if name == "budget":
            return self.budget or math.nan
        if self.noise and name in VOLATILITIES:
            return self.noise[VOLATILITIES.index(name)]
        if self.noise and name == "noise" and len(set(self.noise)) == 1:
            return self.noise.s_d
        return super().default(name)

    def tumour(self, values: dict[str, Any]) -> tuple[Any, Any]:
        blamed = [name for name in ("budget", "noise", *VOLATILITIES) if name in values]
        shared = [values.pop("noise")] * 3 if "noise" in values else self.noise or [None] * 3
        noise = [values.pop(name, s) for name, s in zip(VOLATILITIES, shared, strict=True)]
        budget = values.pop("budget", self.budget)
        start, problem = super().tumour(values)
        if budget is None or None in noise:
            missing = "budget" if budget is None else "noise"
            raise Blamed(
                InputError(f"it has no {missing}: give --{missing}, or fill in that column"), []
            )
        try:
            return start, NoisyProblem(problem, Noise.of(noise), checked_budget(budget))
        except InputError as error:
            raise Blamed(error, blamed) from None

    def check_noise(self, values: Values) -> None:
        """Any is allowed. `solved_values` has it compared with the noise that was solved for."""

    def solved_values(self, values: Values) -> list[tuple[str, float]]:
        solved = super().solved_values(values)
        for column, volatility in zip(VOLATILITIES, self.noise or (), strict=False):
            # A type's own column wins over the one for all three.
            solved.append((column if column in values else "noise", volatility))
        return solved


class OptionalNoiseForm(GameForm):
    """For tables that are to be planned. A column of noise asks for it, as the flag does."""

    def with_noise_columns(self) -> NoisyForm:
        return NoisyForm(self.base, self.rescale)


def allowing_noise(form: Form[Any, Any]) -> Form[Any, Any]:
    """Only the game can have noise, so any other form stays as it is."""
    return OptionalNoiseForm(form.base, form.rescale) if type(form) is GameForm else form
