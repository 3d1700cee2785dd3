"""A workbook, read as rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from adaptive_therapy.errors import InputError, cause_of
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
