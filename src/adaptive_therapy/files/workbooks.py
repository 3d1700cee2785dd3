"""Excel workbooks (.xlsx), read as rows of cells and written with text that stays text."""

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from adaptive_therapy.errors import InputError, cause_of
from adaptive_therapy.files.atomic import PathLike, replacing
from adaptive_therapy.files.numerals import Numeral

MOST_UNPACKED_BYTES = 500_000_000
MOST_COLUMNS = 1000

Row = tuple[int, list[str]]
"""Its number as a spreadsheet shows it, and its cells."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, most_rows: int) -> dict[str, list[Row]]:
    """The first rows of each visible sheet, leaving out the empty ones."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"it unpacks past the limit of {MOST_UNPACKED_BYTES / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and other features
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets
                for only in (True, False)
            )
            return {
                sheet.title: list(islice(_rows(sheet, typed), most_rows))
                for sheet, typed in zip(values, formulas, strict=True)
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"it is damaged, or not an .xlsx workbook ({cause_of(error)})") from None


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state the wrong size
    for number, pair in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        cells = [_text(*cell) for cell in islice(zip(*pair, strict=True), MOST_COLUMNS)]
        if any(cells):
            yield number, cells


def _text(cell: Any, typed: Any) -> str:
    """A formula that was never calculated is given as it was typed, and so is not a number."""
    value = cell.value
    if value is None:
        return str(typed.value) if typed.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return re.sub("_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), str(value)).strip()
    form = cell.number_format or ""
    shown = str(value).removesuffix(".0").zfill(len(form) if set(form) == {"0"} else 0)
    return Numeral(f"{100 * value:.13g}%" if "%" in form else shown, value)


def write_workbook(path: PathLike, rows: Sequence[Mapping[str, Any]], title: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and not math.isinf(value):
            return None if math.isnan(value) else value
        # XML cannot hold control characters, so the format spells them as _x0007_.
        spelled = re.sub(_SPELLED, lambda found: f"_x{ord(found[0]):04X}_", str(value))
        text = WriteOnlyCell(sheet, spelled)
        text.data_type, text.number_format = "s", "@"
        return text if spelled else None

    with replacing(path) as temporary:
        sheet.append(list(rows[0]))
        for row in rows:
            sheet.append([cell(row[column]) for column in rows[0]])
        book.save(temporary)


_SPELLED = r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-F]{4}_)"
