"""A user's table as rows of text, whether it came from delimited text, a workbook or a frame."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from adaptive_therapy.errors import InputError
from adaptive_therapy.support.inputs.forms import Form

MOST_TITLE_ROWS = 100
DELIMITERS = ",;\t| "

Row = tuple[Any, list[str]]
"""Its number as an editor shows it, or its label in a frame; and its cells."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: Sequence[Row]
    above: Sequence[Row] = ()
    """Titles and comments over the header."""
    delimited: bool = False
    """In text, unlike a workbook, cells can shift, and ids carry the guards of CSV output."""


def no_header(form: Form) -> InputError:
    return InputError(f"found no header with {form.wanted}, in the first {MOST_TITLE_ROWS} rows")


def delimited(text: str, form: Form, most_rows: int) -> Table:
    """The header is the first row that looks most like one, under any delimiter."""
    # A cell of our own output can hold a long schedule.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    found = [
        (form.score(row), -line, -rank, row)
        for rank, delimiter in enumerate(DELIMITERS)
        for line, row in _split(text, delimiter, MOST_TITLE_ROWS, strict=False)
    ]
    named, line, rank, header = max(found, default=(0, 0, 0, []))
    if not named:
        raise no_header(form)
    header_at, delimiter, lines = -line, DELIMITERS[-rank], text.split("\n")
    above = _split("\n".join(lines[: header_at - 1]), delimiter, MOST_TITLE_ROWS, strict=False)
    below = "\n" * header_at + re.sub(r'" +(?=[,;\t\n])', '"', "\n".join(lines[header_at:]))
    return Table(header, _split(below, delimiter, most_rows + 1, strict=True), above, True)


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
