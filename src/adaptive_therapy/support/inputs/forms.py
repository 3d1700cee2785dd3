"""What the columns of a table of tumours mean: for the paper's game, and for a user's model."""

import difflib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.game import typed_states as states
from adaptive_therapy.game.problem import PARAMETERS, Problem
from adaptive_therapy.models.formulas import normal
from adaptive_therapy.models.model import Model
from adaptive_therapy.noise.equations import VOLATILITIES, Noise, NoisyProblem, checked_budget
from adaptive_therapy.support.files.text import plain_name
from adaptive_therapy.support.inputs.schema import ALIASES, FRACTIONS

SURVEYED_AT_ONCE = 200
"""Sampling a model's rates takes a millisecond or two. So only this many of a table's models are
sampled before the work begins, and any later one when its turn comes."""

_COLUMNS = {plain_name(name): name for name in (*FRACTIONS, *PARAMETERS)} | ALIASES
_NOISE = {plain_name(name): name for name in ("noise", *VOLATILITIES)}


class Form(ABC):
    required: Sequence[str] = ()
    """Columns that must be there, and filled in."""
    rescale: bool = False

    @property
    @abstractmethod
    def wanted(self) -> str:
        """What a header has, for the message that none was found."""

    @abstractmethod
    def names(self, header: Sequence[str]) -> list[str | None]:
        """The name for which each title stands."""

    def score(self, row: Sequence[str]) -> int:
        """How much a row looks like the header."""
        named = set(filter(None, self.names(row)))
        return len(named.intersection(self.required or named))

    def for_header(self, header: Sequence[str]) -> "Form":
        """The form in which to read a table with these titles."""
        return self

    @abstractmethod
    def default(self, name: str) -> float:
        """The value for a row that gives none, or NaN."""

    @abstractmethod
    def remarks(self, columns: Mapping[str, str], ignored: Sequence[str]) -> list[str]:
        """Check the titles that were taken and those that were not. Return notes for the user."""

    @abstractmethod
    def tumour(self, values: dict[str, Any]) -> tuple[Any, Any]:
        """The start and the problem."""


class Blamed(InputError):
    """It is the fault of these columns, unless it names some of them."""

    def __init__(self, error: InputError, columns: Sequence[str]) -> None:
        super().__init__(str(error))
        self.columns = [c for c in columns if re.search(rf"\b{c}\b", str(error))] or list(columns)


@dataclass
class GameForm(Form):
    base: Problem
    rescale: bool = False
    required = FRACTIONS
    wanted = "the columns x_d, x_g, x_v (or DEF, GLY, VOP)"
    spellings = _COLUMNS

    def names(self, header: Sequence[str]) -> list[str | None]:
        titles = (re.sub(r"(?i)\bpercent\b|\bpct\b", "", title) for title in header)
        return [self.spellings.get(plain_name(title)) for title in titles]

    def for_header(self, header: Sequence[str]) -> Form:
        """A column of noise asks for random growth, as the flag does."""
        if type(self) is GameForm and any(plain_name(title) in _NOISE for title in header):
            return NoisyForm(self.base, self.rescale)
        return self

    def default(self, name: str) -> float:
        return getattr(self.base, name, math.nan)

    def remarks(self, columns: Mapping[str, str], ignored: Sequence[str]) -> list[str]:
        missing = {plain: name for plain, name in self.spellings.items() if name not in columns}
        for title in ignored:
            if close := difflib.get_close_matches(plain_name(title), missing, 1, cutoff=0.72):
                raise InputError(f"unknown column '{title}': did you mean '{missing[close[0]]}'?")
        for name in FRACTIONS:
            if name not in columns:
                hint = f" ({unknown('column', ignored[0], [name])})" if ignored else ""
                raise InputError(f"the column {name} is missing{hint}")
        return [f"ignored the columns {', '.join(ignored)}"] if ignored else []

    def tumour(self, values: dict[str, Any]) -> tuple[Any, Any]:
        blamed = list(FRACTIONS)
        try:
            start = states.state([values.pop(column) for column in FRACTIONS], self.rescale)
            blamed = list(values)
            return start, replace(self.base, **values)
        except InputError as error:
            raise Blamed(error, blamed) from None


@dataclass
class NoisyForm(GameForm):
    """The game's columns; and a budget, and one volatility or three, if rows have their own."""

    noise: Noise | None = None
    budget: float | None = None
    spellings = _COLUMNS | _NOISE | {"budget": "budget"}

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


@dataclass
class ModelForm(Form):
    base: Model
    start: Mapping[str, float] = field(default_factory=dict)
    """For a state that has no column, in place of the file's."""
    _models: dict[tuple[Any, ...], Model] = field(default_factory=dict, repr=False)

    @property
    def known(self) -> list[str]:
        return [*self.base.states, *self.base.parameters, "interval"]

    @property
    def wanted(self) -> str:
        return f"a column that the model knows: {', '.join(self.known)}"

    def names(self, header: Sequence[str]) -> list[str | None]:
        titles = [normal(title) for title in header]
        free = [name for name in self.known if name not in titles]
        return [title if title in self.known else meant(title, free) for title in titles]

    def default(self, name: str) -> float:
        if name == "interval":
            return self.base.interval or math.nan
        return {**self.base._start, **self.start, **self.base.parameters}.get(name, math.nan)

    def remarks(self, columns: Mapping[str, str], ignored: Sequence[str]) -> list[str]:
        notes = [
            f"read '{title}' as {name}" for name, title in columns.items() if normal(title) != name
        ]
        missing = {plain_name(name): name for name in self.known if name not in columns}
        shown = []
        for title in ignored:
            close = difflib.get_close_matches(plain_name(title), missing, 1, cutoff=0.8)
            shown.append(f"{title} (did you mean {missing[close[0]]}?)" if close else title)
        passed = f"passed over the columns that are not the model's: {', '.join(shown)}"
        return [*notes, passed] if shown else notes

    def tumour(self, values: dict[str, Any]) -> tuple[Any, Any]:
        if not values:  # such as a footnote, which would otherwise be planned with the defaults
            raise Blamed(InputError("it has no values"), [])
        start = {name: values[name] for name in self.base.states if name in values}
        try:
            model = self._model({k: v for k, v in values.items() if k not in start})
            return model.state({**self.start, **start}), model
        except InputError as error:
            raise Blamed(error, list(values)) from None

    def _model(self, parameters: Mapping[str, float]) -> Model:
        """Rows with the same parameters share one."""
        if (key := tuple(parameters.items())) not in self._models:
            model = self.base._unsurveyed(parameters)
            if len(self._models) < SURVEYED_AT_ONCE:
                model._survey.check()
            self._models[key] = model
        return self._models[key]


def meant(typed: str, names: Sequence[str]) -> str | None:
    """The name itself, or the only one that it matches apart from case and punctuation."""
    alike = [name for name in names if plain_name(name) == plain_name(typed)]
    return typed if typed in names else alike[0] if len(alike) == 1 else None
