"""Tumours as Python users hand them over: one, an array of them, or a table.

Whatever has names is read by name, and as the command line would read it. So a row may bring
parameters of its own. They count where a problem is yet to be solved, and are otherwise compared
with those that it was solved for.
"""

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adaptive_therapy.control.kinds import AnyProblem, AnyState, system_of
from adaptive_therapy.errors import InputError, InputWarning, located, unknown
from adaptive_therapy.game import typed_states as states
from adaptive_therapy.game.problem import PARAMETERS, Problem, State
from adaptive_therapy.models.formulas import normal
from adaptive_therapy.models.model import Model
from adaptive_therapy.noise.equations import VOLATILITIES, Noise
from adaptive_therapy.support.checks import named_values
from adaptive_therapy.support.inputs.columns import Columns
from adaptive_therapy.support.inputs.forms import Blamed, Form, GameForm, ModelForm, NoisyForm
from adaptive_therapy.support.inputs.frames import Frame, Origin, frame_of, is_pandas, one_row
from adaptive_therapy.support.inputs.schema import FRACTIONS

SAME = 1e-9
"""Values that differ by this share are one, since our tables are written with 12 digits."""

Values = dict[str, float]
_NOISE = ("noise", *VOLATILITIES)


def names_of(problem: AnyProblem) -> Sequence[str]:
    return problem.states if isinstance(problem, Model) else FRACTIONS


def form_of(problem: AnyProblem) -> Form:
    return ModelForm(problem) if isinstance(problem, Model) else GameForm(problem)


def are_many(given: Any) -> bool:
    """For what has no titled columns: whether it holds states, and not the numbers of one."""
    if getattr(given, "ndim", 0) > 1:
        return True
    if hasattr(given, "_fields") or not (
        isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    ):
        return False
    first = next(iter(given), ())
    return isinstance(first, State | list | tuple | np.ndarray) or named_values(first) is not None


def columns_of(frame: Frame, form: Form) -> Columns:
    table = frame.table(form)
    if not form.score(table.header):
        raise InputError(f"the table needs {form.wanted}")
    return Columns.of(table, form.for_header(table.header))


def tumour_of(problem: AnyProblem, given: Any, name: str = "start") -> tuple[AnyProblem, AnyState]:
    """One checked state, and the problem with any parameters that come with it."""
    system_of(problem)  # checks its class
    if not isinstance(problem, Problem | Model):
        return problem, given
    if frame_of(given, form := form_of(problem)) or are_many(given):
        raise InputError(f"{name} must be one state here, and not several")
    if (values := _values_in(given, problem, form, name)) is None:
        return problem, _unnamed(problem, given, name)
    own: dict[str, Any] = _parameters_in(values, problem)
    if isinstance(problem, Problem):
        _refuse_noise(values)
        problem = replace(problem, **own)
    elif own:
        problem = problem.with_parameters(**own)
    return problem, _named(problem, values, name)


@dataclass(frozen=True)
class Starts:
    """Any number of states of a problem that has been solved, and the form in which they came."""

    problem: AnyProblem
    states: list[AnyState]
    budgets: np.ndarray
    """In the shape of the question. NaN for a start that came without one."""
    origin: Origin

    @classmethod
    def of(
        cls, problem: AnyProblem, given: Any, name: str = "start", noise: Noise | None = None
    ) -> "Starts":
        """`noise` is that for which the problem was solved."""
        system_of(problem)  # checks its class
        form = NoisyForm(problem, noise=noise) if noise else form_of(problem)
        rows, shape, origin = _rows(given, problem, form, name)
        found, budgets = [], []
        for place, row, values in rows:
            with located(place):
                if values is None:
                    found.append(_unnamed(problem, row, name))
                else:
                    _check_solved_for(values, problem, form, noise)
                    found.append(_named(problem, values, name))
            budgets.append((values or {}).get("budget", math.nan))
        return cls(problem, found, np.reshape(budgets, shape), origin)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.budgets.shape

    @property
    def coordinates(self) -> np.ndarray:
        """x and y, each in the shape of the question."""
        pairs = [*map(system_of(self.problem).coordinates, self.states)]
        return np.reshape(pairs, (-1, 2)).T.reshape(2, *self.shape)

    def aligned(self, given: Any, name: str) -> Any:
        """Values for the rows in the rows' order: by label if both have labels, as in pandas."""
        if (index := self.origin.index) is None:
            return given
        if is_pandas(given, "DataFrame"):
            raise InputError(f"{name} must be one column, and not a DataFrame")
        if not is_pandas(given, "Series") or given.index.equals(index):
            return given
        if not given.index.is_unique:
            raise InputError(f"{name} repeats a label, so it cannot be matched with the rows")
        if len(missing := index[~index.isin(given.index)]):
            advice = "pass an array to go by position"
            raise InputError(f"{name} has no label {missing.tolist()[0]!r}, as a row has: {advice}")
        return given.reindex(index)

    def answer(self, values: Any, name: str) -> Any:
        """A float for one state, a column for a table, and otherwise an array."""
        values = np.asarray(values, float)
        if not values.ndim:
            return float(values)
        return self.origin.column(values, name) if values.shape == self.shape else values


def listed(given: Any) -> tuple[list[tuple[str, Any]], tuple[int, ...], Origin]:
    """Each of many states, with its place for a message; their shape; and their origin."""
    labelled = is_pandas(given, "DataFrame") or is_pandas(given, "Series")
    if getattr(given, "ndim", 0) > 1:
        array = np.ma.asarray(given.to_numpy() if labelled else given)  # a mask must not be lost
        rows, shape = array.reshape(-1, array.shape[-1]).tolist(), array.shape[:-1]
    else:
        rows, shape = list(given), (len(given),)
    labels = given.index if labelled else range(len(rows))
    placed = [(f"row {label}", row) for label, row in zip(labels, rows, strict=True)]
    return placed, shape, Origin(index=given.index if labelled else None)


_Row = tuple[str, Any, Values | None]
"""Its place for a message, the row as it was given, and its numbers by name if it has names."""


def _rows(
    given: Any, problem: AnyProblem, form: Form, name: str
) -> tuple[Iterator[_Row], tuple[int, ...], Origin]:
    if frame := frame_of(given, form):
        columns = columns_of(frame, form)
        _mention(columns, problem)

        def titled() -> Iterator[_Row]:
            for row in columns.table.rows:
                with columns.reading(row):
                    values = columns.values(row)
                yield f"row {row[0]}", row, values

        return titled(), (len(columns.table.rows),), frame.origin

    placed, shape, origin = listed(given) if are_many(given) else ([("", given)], (), Origin())

    def separate() -> Iterator[_Row]:
        for place, row in placed:
            with located(place):
                values = _values_in(row, problem, form, name)
            yield place, row, values

    return separate(), shape, origin


def _values_in(given: Any, problem: AnyProblem, form: Form, name: str) -> Values | None:
    """The numbers of one row by name, or None if it has no names to go by."""
    if (record := named_values(given)) is None:
        return None
    if isinstance(problem, Model) and isinstance(given, Mapping):
        # Typed by hand, so a key that is nobody's is a slip, and a default would hide it.
        known = [*problem.states, *problem.parameters, "interval"]
        keys = [normal(str(key)) for key, _ in record]
        if strays := [key for key in keys if key not in (*known, "id")]:
            raise InputError(f"{name}: {unknown('state', strays[0], known)}")
        if set(keys) <= set(problem.states):
            return dict(problem.state(given, name))
    is_named_tuple = hasattr(given, "_fields")
    if is_named_tuple and record and record[0][0] == "Index" and not form.names(["Index"])[0]:
        record = record[1:]  # the row's label, which itertuples puts first
    table = one_row(record).table(form)
    if not form.score(table.header):
        if is_named_tuple:  # with names of the user's own, so it is a tuple like any other
            return None
        raise InputError(f"{name} needs {form.wanted}")
    if is_named_tuple and any(re.fullmatch(r"_\d+", title) for title in table.header):
        raise InputError("itertuples has lost the title of a column of this row: use iterrows")
    columns = Columns.of(table, form.for_header(table.header))
    _mention(columns, problem)
    try:
        return columns.values(table.rows[0])
    except Blamed as error:
        raise InputError(f"{error.columns[0]}: {error}") from None


def _mention(columns: Columns, problem: AnyProblem) -> None:
    """The game refuses a title that looks misspelt. A model's names are too free for that."""
    for note in columns.notes if isinstance(problem, Model) else ():
        warnings.warn(note, InputWarning, stacklevel=1)


def _named(problem: AnyProblem, values: Values, name: str) -> AnyState:
    if isinstance(problem, Model):
        if not values:
            raise InputError(f"{name} has no values")
        return problem.state({k: values[k] for k in problem.states if k in values}, name)
    return states.state([values.get(fraction, math.nan) for fraction in FRACTIONS])


def _unnamed(problem: AnyProblem, given: Any, name: str) -> AnyState:
    if isinstance(given, State) and isinstance(problem, Problem):
        return given
    title = getattr(given, "name", None)
    if isinstance(title, str) and form_of(problem).names([title])[0] in names_of(problem):
        raise InputError(f"{name} is the column {title}: give the whole table, or one of its rows")
    if isinstance(problem, Model):
        return problem.state(given, name)
    if not isinstance(problem, Problem):
        return given
    unordered = isinstance(given, str | bytes | set | frozenset) or not np.iterable(given)
    if unordered or len(shares := [*given]) != 3:
        raise InputError(f"{name} must be a State, or three fractions (x_d, x_g, x_v)")
    return State(*shares)


def _refuse_noise(values: Values) -> None:
    for name in _NOISE:
        if values.get(name):
            raise InputError(
                f"{name} is {values[name]:g}, and this is for growth without noise: "
                "use solve_noisy, or leave it out"
            )


def _parameters_in(values: Values, problem: AnyProblem) -> Values:
    names = [*problem.parameters, "interval"] if isinstance(problem, Model) else PARAMETERS
    return {name: values[name] for name in names if name in values}


def _check_solved_for(values: Values, problem: AnyProblem, form: Form, noise: Noise | None) -> None:
    pairs = [(name, form.default(name)) for name in _parameters_in(values, problem)]
    if noise:  # a type's own column wins over the one for all three
        for column, volatility in zip(VOLATILITIES, noise, strict=True):
            pairs.append((column if column in values else "noise", volatility))
    elif isinstance(problem, Problem):
        _refuse_noise(values)
    for name, solved in pairs:
        if name in values and not math.isclose(values[name], solved, rel_tol=SAME):
            shown = "none" if math.isnan(solved) else f"{solved:.12g}"
            raise InputError(
                f"the column {name} differs from the {shown} that was solved for: it is "
                f"{values[name]:.12g}. The function plan takes rows with their own"
            )
