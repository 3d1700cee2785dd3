"""A table of tumours: one start, and perhaps its own parameters, in each row."""

import csv
import difflib
import io
import re
import warnings
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from adaptive_therapy.errors import InputError, InputWarning, located, refuse_rows, unknown
from adaptive_therapy.files import numerals, workbooks
from adaptive_therapy.files.atomic import PathLike
from adaptive_therapy.files.labels import unprotected
from adaptive_therapy.files.text import decode, plain_name, read_bytes
from adaptive_therapy.files.workbooks import Row
from adaptive_therapy.inputs import states
from adaptive_therapy.inputs.schema import ALIASES, FRACTIONS
from adaptive_therapy.models.game.problem import PARAMETERS, Problem, State

MOST_BYTES = 50_000_000
MOST_ROWS = 100_000
MOST_TITLE_ROWS = 100
DELIMITERS = ",;\t| "
NO_HEADER = "found no header with the columns x_d, x_g, x_v (or DEF, GLY, VOP)"
COLUMNS = {plain_name(name): name for name in ("id", *FRACTIONS, *PARAMETERS)} | ALIASES


@dataclass(frozen=True)
class Tumour:
    id: str
    start: State
    problem: Problem


def read_tumours(
    path: PathLike, base: Problem, encoding: str | None = None, rescale: bool = False
) -> list[Tumour]:
    """Every row of the file. A parameter without a column, or with an empty cell, is `base`'s."""
    data = read_bytes(path, MOST_BYTES)
    text = None if workbooks.is_workbook(data) else decode(data, path, encoding)
    with located(path):
        header, rows = _sheet(data, path) if text is None else _delimited(text)
        if len(rows) > MOST_ROWS:
            raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows")
        rows = [(k, row) for k, row in rows if row != header and not _is_comment(row)]
        columns = _columns(header, path)
        if not rows:
            raise InputError("there are no rows below the header")
        if rescale and len(rows) > 1 and plain_name(rows[-1][1][0]) in ("total", "totals", "sum"):
            warnings.warn(f"{path}: left out row {rows.pop()[0]}, a total", InputWarning, 2)
        numeric = [k for name, k in columns.items() if name != "id"]
        cells = [row[k] for _, row in rows for k in numeric if k < len(row)]
        layout = _Layout(header, columns, numerals.decimal_mark(cells), rescale, text is not None)
        tumours, faults = [], []
        for k, row in enumerate(rows, start=1):
            try:
                tumours.append(layout.tumour(row, str(k), base))
            except InputError as error:
                faults.append(str(error))
        refuse_rows(faults)
    return tumours


def _column(title: str) -> str | None:
    return COLUMNS.get(plain_name(re.sub(r"(?i)\bpercent\b|\bpct\b", "", title)))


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


def _fractions_in(row: list[str]) -> int:
    return len({_column(cell) for cell in row} & set(FRACTIONS))


def _delimited(text: str) -> tuple[list[str], list[Row]]:
    """The header is the first row that names the most fractions, under any delimiter."""
    found = [
        (_fractions_in(row), -line, -rank, row)
        for rank, delimiter in enumerate(DELIMITERS)
        for line, row in _split(text, delimiter, MOST_TITLE_ROWS, strict=False)
    ]
    named, line, rank, header = max(found, default=(0, 0, 0, []))
    if not named:
        raise InputError(NO_HEADER)
    below = "\n" * -line + re.sub(r'" +(?=[,;\t\n])', '"', "\n".join(text.split("\n")[-line:]))
    return header, _split(below, DELIMITERS[-rank], MOST_ROWS + 1, strict=True)


def _sheet(data: bytes, path: PathLike) -> tuple[list[str], list[Row]]:
    """The same for a workbook, on any sheet."""
    sheets = workbooks.read_sheets(data, MOST_TITLE_ROWS + MOST_ROWS + 1)
    found = [
        (_fractions_in(row), title, k)
        for title, rows in sheets.items()
        for k, (_, row) in enumerate(rows[:MOST_TITLE_ROWS])
    ]
    named, title, k = max(found, key=lambda entry: entry[0], default=(0, "", 0))
    if not named:
        raise InputError(NO_HEADER)
    if others := sorted({name for count, name, _ in found if count == named} - {title}):
        message = f"{path}: read the sheet '{title}', and not {', '.join(map(repr, others))}"
        warnings.warn(message, InputWarning, 2)
    return sheets[title][k][1], sheets[title][k + 1 :]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not any(re.search("[0-9]", cell) for cell in row[1:])


def _columns(header: list[str], path: PathLike) -> dict[str, int]:
    columns: dict[str, int] = {}
    ignored = []
    for k, title in enumerate(header):
        if (name := _column(title)) in columns:
            raise InputError(f"the columns '{header[columns[name]]}' and '{title}' are both {name}")
        if name:
            columns[name] = k
        elif title:
            ignored.append(title)
    missing = {plain: name for plain, name in COLUMNS.items() if name not in (*columns, "id")}
    for title in ignored:
        if close := difflib.get_close_matches(plain_name(title), missing, 1, cutoff=0.72):
            raise InputError(f"unknown column '{title}': did you mean '{missing[close[0]]}'?")
    for name in FRACTIONS:
        if name not in columns:
            hint = f" ({unknown('column', ignored[0], [name])})" if ignored else ""
            raise InputError(f"the column {name} is missing{hint}")
    if ignored:
        warnings.warn(f"{path}: ignored the columns {', '.join(ignored)}", InputWarning, 2)
    return columns


@dataclass(frozen=True)
class _Layout:
    header: list[str]
    columns: dict[str, int]
    mark: str | None
    rescale: bool
    delimited: bool
    """In text, unlike a workbook, cells can shift, and ids carry the guards of CSV output."""

    def tumour(self, row: Row, default_id: str, base: Problem) -> Tumour:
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
        values: dict[str, Any] = {}
        blamed = []
        try:
            for column, text in cell.items():
                blamed = [column]
                if text or column in FRACTIONS:
                    values[column] = numerals.number(text, self.mark)
                    if "%" in self.header[self.columns[column]] and column in PARAMETERS:
                        values[column] /= 1 if "%" in text else 100
            blamed = list(FRACTIONS)
            start = states.state([values.pop(column) for column in FRACTIONS], self.rescale)
            blamed = list(values)
            return Tumour(name, start, replace(base, **values))
        except InputError as error:
            named = [c for c in blamed if re.search(rf"\b{c}\b", str(error))] or blamed
            titles = ", ".join(self.header[self.columns[column]] for column in named)
            raise InputError(f"{where}, column {titles}: {error}") from None
