"""The columns that random growth adds to a table of the game's tumours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.form import FormWithNoiseColumns, GameForm
from adaptive_therapy.noise.equations import VOLATILITIES, Noise, NoisyProblem, checked_budget
from adaptive_therapy.support.inputs.forms import ColumnError, Form, Values


@dataclass
class NoisyForm(FormWithNoiseColumns):
    """Reads a table of the game's tumours, whose rows may have a budget and a noise of their own.

    The fields stand in for what a row leaves out. A type's own column of noise wins over the
    column `noise`, which is for all three.
    """

    noise: Noise | None = None
    budget: float | None = None

    def default(self, name: str) -> float:
        if name == "budget":
            return self.budget or math.nan
        if self.noise and name in VOLATILITIES:
            return self.noise[VOLATILITIES.index(name)]
        if self.noise and name == "noise" and self.noise.is_uniform:
            return self.noise.s_d
        return super().default(name)

    def tumour(self, values: dict[str, Any]) -> tuple[Any, Any]:
        """Turn a row into its start and its NoisyProblem."""
        blamed = [name for name in ("budget", "noise", *VOLATILITIES) if name in values]
        defaults: Sequence[float | None] = self.noise or [None] * 3
        if "noise" in values:
            defaults = [values.pop("noise")] * 3
        noise = [values.pop(name, s) for name, s in zip(VOLATILITIES, defaults, strict=True)]
        budget = values.pop("budget", self.budget)
        start, problem = super().tumour(values)
        if budget is None or None in noise:
            missing = "budget" if budget is None else "noise"
            raise ColumnError(
                InputError(f"it has no {missing}: give --{missing}, or fill in that column"), []
            )
        try:
            return start, NoisyProblem(problem, Noise.of(noise), checked_budget(budget))
        except InputError as error:
            raise ColumnError(error, blamed) from None

    def check_noise(self, values: Values) -> None:
        """Allow any noise. Through `solved_values` it is compared with that of a solve."""

    def solved_values(self, values: Values) -> list[tuple[str, float]]:
        solved = super().solved_values(values)
        if self.noise:
            for column, volatility in zip(VOLATILITIES, self.noise, strict=True):
                solved.append((column if column in values else "noise", volatility))
        return solved


class OptionalNoiseForm(GameForm):
    """Reads a table that is to be planned. A column of noise asks for it, as --noise does."""

    def with_noise_columns(self) -> NoisyForm:
        return NoisyForm(self.base, self.rescale)


def allowing_noise(form: Form[Any, Any]) -> Form[Any, Any]:
    """Let the game's form accept columns of noise. No other form can, so it stays as it is."""
    return OptionalNoiseForm(form.base, form.rescale) if type(form) is GameForm else form
