"""Reading a user's table from a file, whether that is a workbook or delimited text."""

from collections.abc import Callable

from adaptive_therapy.errors import InputError, located
from adaptive_therapy.support.files import kinds
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.files.text import decode, read_bytes
from adaptive_therapy.support.inputs import tables
from adaptive_therapy.support.inputs.forms import Titles
from adaptive_therapy.support.inputs.tables import Table

MOST_BYTES = 50_000_000
MOST_ROWS = 100_000
"""These bound the memory that a wrong file can take. A table of real work is far smaller."""


def read_table(
    path: PathLike, titles: Titles, note: Callable[[str], None], encoding: str | None = None
) -> Table:
    """Find the header by its `titles`. Whatever is guessed or passed over is told to `note`."""
    data = read_bytes(path, MOST_BYTES)
    if kind := kinds.foreign_spreadsheet(data):
        raise InputError(f"{path} is {kind}: save it as a plain .xlsx workbook, or as CSV")
    text = None if data.startswith(kinds.ZIP) else decode(data, path, encoding)
    with located(path):
        if text is None:
            from adaptive_therapy.support.inputs import sheets  # this loads openpyxl

            table = sheets.table_in(data, titles, MOST_ROWS, note)
        else:
            table = tables.delimited(text, titles, MOST_ROWS)
        if len(table.rows) > MOST_ROWS:
            raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows")
    return table
