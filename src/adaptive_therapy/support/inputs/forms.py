"""What the columns of a table of tumours mean. Each kind of problem has a form of its own."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

from adaptive_therapy.errors import InputError
from adaptive_therapy.support.files.text import plain_name

P = TypeVar("P")
S = TypeVar("S")

Values = dict[str, float]
"""The numbers of one row, under the names that its columns stand for."""


class Form(ABC, Generic[P, S]):
    """For problems P with states S."""

    base: P
    """The problem of a row that brings no parameters of its own."""
    required: Sequence[str] = ()
    """Columns that must be there, and filled in."""
    rescale: bool = False
    """Whether the states are counts, to be divided by their sum."""
    warns_of_titles: bool = False
    """Whether a caller in Python is told of the titles that were guessed at or passed over."""

    @property
    @abstractmethod
    def state_names(self) -> Sequence[str]: ...

    @property
    @abstractmethod
    def parameter_names(self) -> Sequence[str]: ...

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

    def for_header(self, header: Sequence[str]) -> "Form[P, S]":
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
        """The start and the problem of a row that is to be planned."""

    def typed_values(self, given: Mapping[Any, Any], name: str) -> Values | None:
        """The numbers of a mapping that was typed by hand, or None to read it as a table's row."""
        return None

    @abstractmethod
    def unnamed_state(self, given: Any, name: str) -> S:
        """From a state itself, or its numbers in order. Errors call it `name`."""

    @abstractmethod
    def named_state(self, values: Values, name: str) -> S: ...

    @abstractmethod
    def problem_with(self, values: Values) -> P:
        """`base`, with any parameters that are among a row's values."""

    def parameters_in(self, values: Values) -> dict[str, Any]:
        return {name: values[name] for name in self.parameter_names if name in values}

    def solved_values(self, values: Values) -> list[tuple[str, float]]:
        """If `base` has been solved: the columns that must agree with it, and its values."""
        return [(name, self.default(name)) for name in self.parameters_in(values)]


class Blamed(InputError):
    """It is the fault of these columns, unless it names some of them."""

    def __init__(self, error: InputError, columns: Sequence[str]) -> None:
        super().__init__(str(error))
        self.columns = [c for c in columns if re.search(rf"\b{c}\b", str(error))] or list(columns)


def meant(typed: str, names: Sequence[str]) -> str | None:
    """The name itself, or the only one that it matches apart from case and punctuation."""
    alike = [name for name in names if plain_name(name) == plain_name(typed)]
    return typed if typed in names else alike[0] if len(alike) == 1 else None
