"""Tables and single rows as Python libraries hold them, brought into the form of a file's."""

import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, cast

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.support.files.numerals import Numeral
from adaptive_therapy.support.files.text import plain_name
from adaptive_therapy.support.inputs.forms import Form
from adaptive_therapy.support.inputs.tables import Table

Column = tuple[Any, Any]
"""A title, and a sequence of values."""


@dataclass(frozen=True)
class Origin:
    """Where rows came from, so that an answer can take the form of the question."""

    index: Any = None
    """pandas' labels of the rows."""
    library: Any = None
    """A narwhals implementation, for any other library."""

    def column(self, values: np.ndarray, name: str) -> Any:
        if self.library:
            return (
                sys.modules["narwhals"].new_series(name, values, backend=self.library).to_native()
            )
        if self.index is not None:
            return sys.modules["pandas"].Series(values, self.index, name=name)
        return values

    def table(self, columns: Any) -> Any:
        """From a pandas table. Without a library, that is what the user gets."""
        if not self.library:
            return columns if self.index is None else columns.set_axis(self.index)
        plain = columns.astype(object).where(columns.notna(), None).to_dict("list")
        numeric = {
            name: values.to_numpy() for name, values in columns.select_dtypes("number").items()
        }
        return sys.modules["narwhals"].from_dict(plain | numeric, backend=self.library).to_native()


@dataclass(frozen=True)
class Frame:
    """Columns with titles."""

    columns: list[Column]
    origin: Origin

    def table(self, form: Form) -> Table:
        """A row is known by its label, or else by its position."""
        if len(lengths := {len(values) for _, values in self.columns}) > 1:
            raise InputError(f"the columns differ in length, from {min(lengths)} to {max(lengths)}")
        header = [_title(form, title) for title, _ in self.columns]
        names = form.for_header(header).names(header)
        rows = range(max(lengths, default=0))
        cells = [
            [*map(_cell, values)] if name or plain_name(title) == "id" else [""] * len(rows)
            for name, title, (_, values) in zip(names, header, self.columns, strict=True)
        ]
        labels = rows if self.origin.index is None else self.origin.index
        return Table(header, list(zip(labels, map(list, zip(*cells, strict=True)), strict=False)))


def is_pandas(given: Any, kind: str) -> bool:
    """Without importing pandas, which is slow to load, and which another thread may be loading."""
    return isinstance(given, getattr(sys.modules.get("pandas"), kind, ()))


def frame_of(given: Any, form: Form) -> Frame | None:
    """None unless `given` has titled columns."""
    if is_pandas(given, "DataFrame"):
        return _of_pandas(given, form)
    if hasattr(given, "coords") and _has_titles(given, form):
        raise InputError("an array with labels would be read by position: give its to_pandas()")
    if isinstance(given, np.ndarray) and given.dtype.names and given.ndim == 1:
        return Frame([(name, given[name]) for name in given.dtype.names], Origin())
    if isinstance(given, Mapping) and any(map(_is_column, given.values())):
        if not all(map(_is_column, given.values())) or any(
            is_pandas(v, "Series") for v in given.values()
        ):
            import pandas as pd  # which repeats a single value, and aligns Series by their labels

            try:
                return _of_pandas(pd.DataFrame(dict(given)), form)
            except ValueError as error:
                raise InputError(f"the columns do not make a table ({error})") from None
        return Frame(list(given.items()), Origin())
    if hasattr(type(given), "columns"):
        return _of_another_library(given)
    return None


def _has_titles(labelled: Any, form: Form) -> bool:
    """Whether an xarray has a variable or a label that names a state or a parameter."""
    labels = [label for axis in labelled.coords.values() for label in np.ravel(axis)]
    titles = [*getattr(labelled, "data_vars", ()), *labels]
    return any(form.names([title for title in titles if isinstance(title, str)]))


def _is_known(form: Form, title: str) -> bool:
    """Whether a column of this title would be read."""
    return bool(form.for_header([title]).names([title])[0])


def _is_column(value: Any) -> bool:
    is_scalar = isinstance(value, str | bytes | Mapping | set) or getattr(value, "ndim", 1) == 0
    return hasattr(value, "__len__") and not is_scalar


def _of_pandas(frame: Any, form: Form) -> Frame | None:
    columns = [(title, column.array) for title, column in frame.items()]
    for k, name in enumerate(frame.index.names):  # set_index leaves a column as much a part of it
        if isinstance(name, str) and name not in frame and _is_known(form, name):
            columns.append((name, frame.index.get_level_values(k).array))
    has_titles = any(isinstance(title, str | tuple) for title, _ in columns)
    if has_titles:
        return Frame(columns, Origin(index=frame.index))
    labels = [label for label in frame.index if isinstance(label, str)]
    if len(labels) > 1 and all(form.names(labels)):
        raise InputError(f"the rows of the table are {', '.join(labels)}: transpose it, with .T")
    return None


def _of_another_library(given: Any) -> Frame:
    import narwhals

    try:
        frame = narwhals.from_native(given)
    except TypeError:
        kind = type(given).__name__
        raise InputError(f"cannot read a {kind}: convert it to a pandas DataFrame") from None
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    columns = [
        (column.name, column.to_numpy() if column.dtype.is_float() else column.to_list())
        for column in frame.iter_columns()
    ]
    return Frame(columns, Origin(library=frame.implementation))


def one_row(record: Iterable[tuple[Any, Any]]) -> Frame:
    return Frame([(title, [value]) for title, value in record], Origin())


def _title(form: Form, title: Any) -> str:
    """Of several levels, as in ("biopsy", "GLY"), the one that means something."""
    if not isinstance(title, tuple):
        return str(title)
    levels: Sequence[str] = [str(level) for level in title]
    known = [level for level in levels if _is_known(form, level)]
    if len(known) != 1:
        return " ".join(levels).strip()
    return f"{known[0]} (%)" if any("%" in level for level in levels) else known[0]


def _cell(value: Any) -> str:
    """What a file would hold. A float32 stands for its shortest decimal, as it does in a CSV."""
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))
    elif isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        is_nan = value != value  # math.isnan overflows on a huge integer
        return "" if is_nan else Numeral(str(value), cast(float, value))
    empty = (None, np.ma.masked, getattr(sys.modules.get("pandas"), "NA", None))
    return "" if any(value is mark for mark in empty) else str(value).strip()
