"""States as Python users hand them over: one, an array of them, or a DataFrame."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from adaptive_therapy.errors import InputError, located
from adaptive_therapy.inputs.forms import GameForm, ModelForm
from adaptive_therapy.inputs.schema import FRACTIONS
from adaptive_therapy.models.custom.model import Model
from adaptive_therapy.models.game.problem import Problem, State
from adaptive_therapy.models.kinds import AnyProblem, AnyState, system_of


def is_frame(given: Any) -> bool:
    """Without importing pandas, which is slow to load."""
    return "pandas" in sys.modules and isinstance(given, sys.modules["pandas"].DataFrame)


def are_many(given: Any) -> bool:
    if hasattr(given, "columns") or getattr(given, "ndim", 0) > 1:
        return True
    if isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1:
        first = next(iter(given), ())
        return isinstance(first, State | Mapping | list | tuple | np.ndarray)
    return False


def names_of(problem: AnyProblem) -> Sequence[str]:
    return problem.states if isinstance(problem, Model) else FRACTIONS


def state_of(problem: AnyProblem, given: Any, name: str = "start") -> AnyState:
    """One checked state. For the game, three fractions in order or by name will do."""
    system_of(problem)  # checks its class
    if are_many(given):
        raise InputError(f"{name} must be one state here, and not several")
    if isinstance(problem, Model):
        return problem.state(given, name)
    if isinstance(given, State) or not isinstance(problem, Problem):
        return given
    if hasattr(given, "keys") and any(isinstance(key, str) for key in given.keys()):  # noqa: SIM118
        given = [given[title] for title in _titles(problem, list(given.keys()))]
    if (
        isinstance(given, str | bytes | set)
        or not np.iterable(given)
        or len(shares := [*given]) != 3
    ):
        raise InputError(f"{name} must be a State, or three fractions (x_d, x_g, x_v)")
    return State(*shares)


@dataclass(frozen=True)
class Starts:
    """Any number of states, and the form in which they came."""

    problem: AnyProblem
    states: list[AnyState]
    shape: tuple[int, ...]
    index: Any = None
    """Of a DataFrame."""

    @classmethod
    def of(cls, problem: AnyProblem, given: Any, name: str = "start") -> "Starts":
        if not are_many(given):
            return cls(problem, [state_of(problem, given, name)], ())
        if is_frame(given):
            if any(isinstance(title, str) for title in given.columns):
                _check_parameters(problem, given)
                given = given[_titles(problem, list(given.columns))]
            rows, shape, index = given.to_numpy().tolist(), (len(given),), given.index
        elif getattr(given, "ndim", 0) > 1:
            array = np.asarray(given)
            rows, shape, index = array.reshape(-1, array.shape[-1]).tolist(), array.shape[:-1], None
        else:
            rows, shape, index = list(given), (len(given),), getattr(given, "index", None)
            index = None if callable(index) else index  # a Series has one, and a list a method
        states = []
        for label, row in zip(range(len(rows)) if index is None else index, rows, strict=True):
            with located(f"row {label}"):
                states.append(state_of(problem, row, name))
        return cls(problem, states, shape, index)

    @property
    def coordinates(self) -> np.ndarray:
        """x and y, each in the shape of the question."""
        pairs = [*map(system_of(self.problem).coordinates, self.states)]
        return np.reshape(pairs, (-1, 2)).T.reshape(2, *self.shape)

    def answer(self, values: Any, name: str) -> Any:
        """A float for one state, a Series for a DataFrame, and otherwise an array."""
        values = np.asarray(values, float)
        if self.index is not None and values.shape == self.shape:
            return sys.modules["pandas"].Series(values, self.index, name=name)
        return values if values.ndim else float(values)


def _named(problem: AnyProblem, titles: Sequence[Any]) -> list[str | None]:
    form = ModelForm(problem) if isinstance(problem, Model) else GameForm(problem)
    return form.names([*map(str, titles)])


def _titles(problem: AnyProblem, titles: Sequence[Any]) -> list[Any]:
    """Those that hold the state, in its order."""
    named = _named(problem, titles)
    for name in names_of(problem):
        if (count := named.count(name)) != 1:
            raise InputError(f"{name} is {'given twice' if count else 'missing'} among the names")
    return [titles[named.index(name)] for name in names_of(problem)]


def _check_parameters(problem: AnyProblem, frame: Any) -> None:
    solved: Any = problem.parameters if isinstance(problem, Model) else asdict(problem)
    for k, name in enumerate(_named(problem, frame.columns)):
        column = frame.iloc[:, k].dropna()
        if (
            name in solved
            and column.dtype.kind in "fiu"
            and not np.allclose(column, solved[name], 1e-9, 0)
        ):
            raise InputError(
                f"the column {name} differs from the {solved[name]:g} that was solved for; "
                "plan takes rows with parameters of their own"
            )
