"""A table of tumours: one start, and perhaps its own parameters, in each row."""

import csv
import io
import numbers
import re
import warnings
from dataclasses import dataclass
from itertools import islice
from typing import Any

from adaptive_therapy.errors import InputError, InputWarning, located, refuse_rows, unknown
from adaptive_therapy.files import numerals
from adaptive_therapy.files.atomic import PathLike
from adaptive_therapy.files.labels import unprotected
from adaptive_therapy.files.text import decode, plain_name, read_bytes
from adaptive_therapy.files.workbooks import reading
from adaptive_therapy.files.workbooks.reading import Row
from adaptive_therapy.inputs.forms import Blamed, Form, meant

MOST_BYTES = 50_000_000
MOST_ROWS = 100_000
MOST_TITLE_ROWS = 100
DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Tumour:
    id: str
    start: Any
    problem: Any


def read_tumours(
    path: PathLike, form: Form, encoding: str | None = None, id_column: str | None = None
) -> list[Tumour]:
    """Every row of the file. A parameter without a column, or with an empty cell, is the form's."""
    data = read_bytes(path, MOST_BYTES)
    text = None if reading.is_workbook(data) else decode(data, path, encoding)
    with located(path):
        header, rows = _sheet(data, path, form) if text is None else _delimited(text, form)
        if len(rows) > MOST_ROWS:
            raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows")
        rows = [(k, row) for k, row in rows if row != header and not _is_comment(row)]
        columns = _columns(header, path, form, id_column)
        if not rows:
            raise InputError("there are no rows below the header")
        unchecked = form.rescale or not form.required  # nothing else would give a total away
        if unchecked and len(rows) > 1 and plain_name(rows[-1][1][0]) in ("total", "totals", "sum"):
            warnings.warn(f"{path}: left out row {rows.pop()[0]}, a total", InputWarning, 2)
        return _tumours(header, columns, rows, form, text is not None)


def tumours_in(frame: Any, form: Form) -> list[Tumour]:
    """The same for a DataFrame. A fault is placed by the label of its row."""

    def cell(value: Any, missing: bool) -> str:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        return "" if missing else numerals.Numeral(str(value), value) if is_number else str(value)

    header = [str(title) for title in frame.columns]
    if not form.score(header):
        raise InputError(f"the DataFrame needs {form.wanted}")
    cells = zip(frame.index, frame.to_numpy(object), frame.isna().to_numpy(), strict=True)
    rows = [(label, [*map(cell, values, missing)]) for label, values, missing in cells]
    return _tumours(header, _columns(header, "the DataFrame", form, None), rows, form, False)


def _tumours(
    header: list[str], columns: dict[str, int], rows: list[Row], form: Form, delimited: bool
) -> list[Tumour]:
    numeric = [k for name, k in columns.items() if name != "id"]
    cells = [row[k] for _, row in rows for k in numeric if k < len(row)]
    layout = _Layout(header, columns, numerals.decimal_mark(cells), form, delimited)
    tumours, faults = [], []
    for k, row in enumerate(rows, start=1):
        try:
            tumours.append(layout.tumour(row, str(k)))
        except InputError as error:
            faults.append(str(error))
    refuse_rows(faults)
    return tumours


def _split(text: str, delimiter: str, most: int, strict: bool) -> list[Row]:
    stream = io.StringIO(text)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)
    filled = ((reader.line_num, [c.strip() for c in row]) for row in reader if "".join(row).strip())
    try:
        return list(islice(filled, most))
    except csv.Error as error:
        if not strict:
            return []
        raise InputError(f"row {reader.line_num} has a misplaced quote ({error})") from None


def _delimited(text: str, form: Form) -> tuple[list[str], list[Row]]:
    """The header is the first row that looks most like one, under any delimiter."""
    found = [
        (form.score(row), -line, -rank, row)
        for rank, delimiter in enumerate(DELIMITERS)
        for line, row in _split(text, delimiter, MOST_TITLE_ROWS, strict=False)
    ]
    named, line, rank, header = max(found, default=(0, 0, 0, []))
    if not named:
        raise InputError(f"found no header with {form.wanted}")
    below = "\n" * -line + re.sub(r'" +(?=[,;\t\n])', '"', "\n".join(text.split("\n")[-line:]))
    return header, _split(below, DELIMITERS[-rank], MOST_ROWS + 1, strict=True)


def _sheet(data: bytes, path: PathLike, form: Form) -> tuple[list[str], list[Row]]:
    """The same for a workbook, on any sheet."""
    sheets = reading.read_sheets(data, MOST_TITLE_ROWS + MOST_ROWS + 1)
    found = [
        (form.score(row), title, k)
        for title, rows in sheets.items()
        for k, (_, row) in enumerate(rows[:MOST_TITLE_ROWS])
    ]
    named, title, k = max(found, key=lambda entry: entry[0], default=(0, "", 0))
    if not named:
        raise InputError(f"found no header with {form.wanted}")
    if others := sorted({name for count, name, _ in found if count == named} - {title}):
        message = f"{path}: read the sheet '{title}', and not {', '.join(map(repr, others))}"
        warnings.warn(message, InputWarning, 2)
    return sheets[title][k][1], sheets[title][k + 1 :]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not any(re.search("[0-9]", cell) for cell in row[1:])


def _columns(
    header: list[str], path: PathLike, form: Form, id_column: str | None
) -> dict[str, int]:
    if id_column and not (id_column := meant(typed := id_column, header)):
        raise InputError(f"--id: {unknown('column', typed, filter(None, header))}")
    columns: dict[str, int] = {}
    ignored = []
    for k, (title, name) in enumerate(zip(header, form.names(header), strict=True)):
        is_id = title == id_column if id_column else not name and plain_name(title) == "id"
        if (name := "id" if is_id else name) in columns:
            raise InputError(f"the columns '{header[columns[name]]}' and '{title}' are both {name}")
        if name:
            columns[name] = k
        elif title:
            ignored.append(title)
    taken = {name: header[k] for name, k in columns.items() if name != "id"}
    for remark in form.remarks(taken, ignored):
        warnings.warn(f"{path}: {remark}", InputWarning, 2)
    return columns


@dataclass(frozen=True)
class _Layout:
    header: list[str]
    columns: dict[str, int]
    mark: str | None
    form: Form
    delimited: bool
    """In text, unlike a workbook, cells can shift, and ids carry the guards of CSV output."""

    def tumour(self, row: Row, default_id: str) -> Tumour:
        line, cells = row
        cell = {name: cells[k] if k < len(cells) else "" for name, k in self.columns.items()}
        name = str(cell.pop("id", default_id))
        name = unprotected(name) if self.delimited else name
        where = f"row {line}" + (f" (id {name})" if name and "id" in self.columns else "")
        last = max(k for k, title in enumerate(self.header) if title)
        if self.delimited and any(cells[last + 1 :]):
            raise InputError(
                f"{where} has more cells than the header; "
                "with decimal commas, separate cells by semicolons or quote them"
            )
        try:
            values = {
                c: self._number(c, text)
                for c, text in cell.items()
                if text or c in self.form.required
            }
            return Tumour(name, *self.form.tumour(values))
        except Blamed as error:
            titles = ", ".join(self.header[self.columns[column]] for column in error.columns)
            raise InputError(f"{where}{f', column {titles}' * bool(titles)}: {error}") from None

    def _number(self, column: str, text: str) -> float:
        try:
            value = numerals.number(text, self.mark)
        except InputError as error:
            raise Blamed(error, [column]) from None
        percent = "%" in self.header[self.columns[column]] and "%" not in text
        return value / 100 if percent and column not in self.form.required else value
