"""Numbers as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from adaptive_therapy.errors import InputError
from adaptive_therapy.support.checks import finite

_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = re.compile(
    rf"(?:(?P<plain>{_DECIMAL}(?:e[+-]?[0-9]+)?)"
    rf"|(?:(?P<factor>{_DECIMAL})[*x\u00d7])?10(?:\^|\*\*)[({{]?(?P<power>{_DECIMAL})[)}}]?)"
    r"(?P<percent>%?)"
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""Translates the full-width characters of East Asian keyboards to ASCII."""
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}%?")
"""A number like 1,250, whose mark may be a decimal one or a separator of thousands."""

LONGEST_QUOTE = 40
"""The characters of a cell that a message repeats, so that it stays one line."""


class Numeral(str):
    """The text of a spreadsheet's cell that holds a number, which needs no reading."""

    value: float
    rounded: bool
    """Whether the text is noticeably coarser than the value."""

    def __new__(cls, text: str, value: float, rounded: bool = False) -> "Numeral":
        numeral = super().__new__(cls, text)
        numeral.value, numeral.rounded = value, rounded
        return numeral


class Doubtful(str):
    """The text of a cell that will do as a name, but must not be taken for a number."""

    cause: str

    def __new__(cls, text: str, cause: str) -> "Doubtful":
        cell = super().__new__(cls, text)
        cell.cause = cause
        return cell


def tidy(text: str) -> str:
    """Undo what editors add to a number: spaces, invisible marks and typographic minus signs."""
    text = re.sub(
        r"[\u2212\u2013\u2010\u2011]", "-", text.translate(_FULL_WIDTH).strip().lstrip("'")
    )
    text = "".join(ch for ch in text if unicodedata.category(ch) != "Cf").strip().lower()
    return re.sub(r"\s*([%^*x\u00d7])\s*", r"\1", text)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Find the mark that these cells use for decimals. None if none shows it, or they disagree."""
    typed = (tidy(cell) for cell in cells if not isinstance(cell, Numeral))
    telling = [cell for cell in typed if not _GROUPED.fullmatch(cell)]
    marks = {mark for cell in telling for mark in re.findall(r"[0-9]([.,])[0-9]", cell)}
    return marks.pop() if len(marks) == 1 else None


def number(value: Any, mark: str | None = ".") -> float:
    """Read 0.04, 0,04, 4%, 4e-2 or 10^-1.5.

    1,250 could mean two things. It is read as 1.25 if `mark`, the decimal mark that is known to be
    in use, is a comma, and is otherwise refused.
    """
    if isinstance(value, Numeral):
        return finite("the value", value.value)
    if isinstance(value, Doubtful):
        raise InputError(value.cause)
    if not isinstance(value, str):
        return finite("the value", value)
    text = tidy(value)
    if (grouped := _GROUPED.fullmatch(text)) and grouped["mark"] != mark:
        whole, part = text.replace(",", ".").split(".")
        raise InputError(f"'{value}' is ambiguous: write {whole}{part} or {whole}.{part}0")
    quoted = f"'{value[:LONGEST_QUOTE]}'"
    match = _NUMBER.fullmatch(text.replace(",", "."))
    if not match:
        raise InputError(f"{quoted} is not a finite number" if text else "it is empty")
    try:
        if match["plain"]:
            result = float(match["plain"])
        else:
            result = float(match["factor"] or 1) * 10 ** float(match["power"])
    except OverflowError:
        raise InputError(f"{quoted} is too large") from None
    return finite(quoted, result / 100 if match["percent"] else result)
