"""A table of tumours: one start, and perhaps its own parameters, in each row."""

import math
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from adaptive_therapy.errors import InputError, InputWarning, located, refuse_rows
from adaptive_therapy.support.files import numerals
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.files.text import plain_name
from adaptive_therapy.support.inputs.columns import Columns
from adaptive_therapy.support.inputs.forms import ColumnError, Form
from adaptive_therapy.support.inputs.reading import read_table
from adaptive_therapy.support.inputs.tables import Row, Table

# A table is held in memory whole. These refuse a file that is far too large to be one of tumours.
CAPTION_ROUNDING = 0.01
"""A caption may give 10^-1.5 as 0.0316, and still mean the value in use."""

_SETTING = re.compile(r"(\w+) *(?:\([^)]*\))? *[=: ] *([-+]?\.?[0-9](?:[0-9e^%+-]|[.,][0-9])*)")
"""A name, perhaps a unit in brackets, and a number."""
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|##+$")


@dataclass(frozen=True)
class Tumour:
    id: str
    start: Any
    problem: Any


def read_tumours(
    path: PathLike, form: Form, encoding: str | None = None, id_column: str | None = None
) -> list[Tumour]:
    """Read every row of a workbook or a file of delimited text.

    A parameter that has no column, or an empty cell, takes its value from the form.
    """

    def note(text: str) -> None:
        warnings.warn(f"{path}: {text}", InputWarning, stacklevel=1)

    table = read_table(path, form, note, encoding)
    with located(path):
        form = form.for_header(table.header)
        columns = Columns.of(replace(table, rows=_data_rows(table, form, note)), form, id_column)
        for remark in columns.notes:
            note(remark)
        if not columns.table.rows:
            raise InputError("there are no rows below the header")
        comments = [row for row in table.rows if _is_comment(row.cells)]
        _check_captions([*table.above, *comments], columns, note)
        tumours = tumours_in(columns)
        _mention_untitled(columns.table, note)
        columns.mention_rounding(note)
        return tumours


def tumours_in(columns: Columns[Form]) -> list[Tumour]:
    """Make a tumour of each row, or raise one error for all the rows that cannot be used."""
    table = columns.table
    tumours, faults = [], []
    width = max(k for k, title in enumerate(table.header, start=1) if title)
    for count, row in enumerate(table.rows, start=1):
        try:
            if table.delimited and any(row.cells[width:]):
                raise InputError(
                    f"{columns.place_of(row)} has more cells than the header; "
                    "with decimal commas, separate cells by semicolons or quote them"
                )
            with columns.reading(row):
                values = columns.values(row)
                for name in columns.form.required:
                    if name not in values:
                        raise ColumnError(InputError("it is empty"), [name])
                start, problem = columns.form.tumour(values)
            label = columns.id_of(row)
            tumours.append(Tumour(str(count) if label is None else label, start, problem))
        except InputError as error:
            faults.append(str(error))
    refuse_rows(faults)
    return tumours


def _data_rows(table: Table, form: Form, note: Callable[[str], None]) -> list[Row]:
    """Drop the rows that are not tumours: repeats of the header, comments, and a final total."""
    rows = [row for row in table.rows if row.cells != table.header and not _is_comment(row.cells)]
    # Fractions that must sum to one give a total away. Counts and a model's values do not.
    total_would_pass = form.rescale or not form.required
    if total_would_pass and len(rows) > 1:
        last = rows[-1]
        if plain_name(last.cells[0]) in ("total", "totals", "sum"):
            note(f"left out row {last.label}, a total")
            return rows[:-1]
    return rows


def _is_comment(cells: list[str]) -> bool:
    """Whether a row begins with #, unless that is an id like #1 or an error like #N/A."""
    first, *others = cells
    has_numbers = any(re.search("[0-9]", cell) for cell in others if cell != first)
    return first.startswith("#") and not has_numbers and not _SPREADSHEET_ERROR.match(first)


def _check_captions(
    captions: Iterable[Row], columns: Columns[Form], note: Callable[[str], None]
) -> None:
    """Refuse a caption or a comment, like "d_max = 0.5", whose value no row would be given."""
    form = columns.form
    for number, cells in captions:
        for word, text in _SETTING.findall(" ".join(cells)):
            (name,) = form.names([word])
            if name is None or name in (*columns.places, *form.required):
                continue
            try:
                stated = numerals.number(text)
            except InputError:
                stated = math.nan
            if math.isclose(stated, form.default(name), rel_tol=CAPTION_ROUNDING):
                continue
            said = f"row {number} gives {name} as {text}, but only columns are read"
            if len(name) > 1:
                raise InputError(f"{said}: make a column of it, or give that value as a flag")
            note(said)  # "n = 32" is more often the count of patients than the game's n


def _mention_untitled(table: Table, note: Callable[[str], None]) -> None:
    """Tell the user of columns that have contents but no title.

    A first column that only counts the rows, as pandas and R write one, is not worth a mention.
    """
    titled = {k for k, title in enumerate(table.header) if title}
    if all(re.fullmatch("0|[1-9][0-9]*", cells[0]) for _, cells in table.rows):
        first = [int(cells[0]) for _, cells in table.rows]
        if first[0] <= 1 and first == list(range(first[0], first[0] + len(first))):
            titled.add(0)
    filled = {k for _, cells in table.rows for k, cell in enumerate(cells) if cell}
    if untitled := sorted(filled - titled):
        note(f"ignored columns without a title: number {', '.join(str(k + 1) for k in untitled)}")
