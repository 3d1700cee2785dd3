"""The times of a history, which people keep as numbers or as dates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.support.files import numerals

ORDERS = ("dmy", "mdy")
"""The orders of day, month and year that a date such as 03/04/2021 may have."""
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SECONDS_PER_DAY = 86_400

_CLOCK = r"(?:[ t,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d))? ?(?P<half>[ap]m)?)?"
_YEAR, _MONTH = r"(?P<year>\d{4}|\d\d)", r"(?P<month>[a-z]{3,9})"
_DAY, _WEEKDAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?:(?:mon|tue|wed|thu|fri|sat|sun)\w*,? )?"
_PLAIN_FORMS = [
    re.compile(form + _CLOCK)
    for form in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d{1,2})[-/.月] ?(?P<day>\d{1,2})[.日]?",
        rf"(?P<day>\d{{1,2}})\. ?(?P<month>\d{{1,2}})\. ?{_YEAR}",  # with dots, the day is first
        rf"{_WEEKDAY}{_DAY}[-/. ]*{_MONTH}[-/., ]*{_YEAR}",
        rf"{_WEEKDAY}{_MONTH}[-/. ]+{_DAY}[-/, ]+{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(?P<first>\d{{1,2}})[-/](?P<then>\d{{1,2}})[-/]{_YEAR}{_CLOCK}")
_DURATION = re.compile(r"(?P<days>\S+) ?days?(?:,? \+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])")
"""As in 20210304. No count of days is so large."""


class Time(NamedTuple):
    value: float
    """For a date, the days since 1970."""
    is_date: bool


def order_in(cells: Iterable[str], given: str | None) -> str | None:
    """The order of the day and the month in a column: that given, or else that which it shows."""
    if given is not None:
        if str(given).lower() not in ORDERS:
            raise InputError(f"dates: {unknown('order', given, ORDERS)}")
        return str(given).lower()
    shown = set()
    for match in filter(None, (_EITHER_ORDER.fullmatch(_tidy(cell)) for cell in cells)):
        if int(match["first"]) > len(MONTHS):
            shown.add("dmy")
        elif int(match["then"]) > len(MONTHS):
            shown.add("mdy")
    return shown.pop() if len(shown) == 1 else None


def time_in(cell: str, order: str | None, mark: str | None) -> Time:
    """Read a number, a count of days, or a date. `mark` is the table's decimal mark."""
    if isinstance(cell, numerals.Doubtful):
        raise InputError(cell.cause)
    text = _tidy(cell)
    if date := _date_in(text, order):
        return Time(date.replace(tzinfo=date.tzinfo or UTC).timestamp() / SECONDS_PER_DAY, True)
    if match := _DURATION.fullmatch(text):
        hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        fraction = (3600 * hours + 60 * minutes + seconds) / SECONDS_PER_DAY
        return Time(numerals.number(match["days"], mark) + fraction, False)
    try:
        return Time(numerals.number(cell, mark), False)
    except InputError as error:
        raise InputError(str(error).replace("a finite number", "a number or a date")) from None


def looks_like_date(cell: str) -> bool:
    """Whether the marks in a cell are those of a date, and so say nothing of decimals."""
    return len(re.findall(r"[-/.:,]", cell)) > 1


def _tidy(cell: str) -> str:
    return " ".join(numerals.tidy(cell).split())


def _date_in(text: str, order: str | None) -> datetime | None:
    if _COMPACT.fullmatch(text) or re.match(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper().removesuffix(" UTC"))
    if match := _EITHER_ORDER.fullmatch(text):
        if order is None and int(match["first"]) != int(match["then"]):
            raise InputError(
                f"'{text}' may have the day or the month first, and its column does not show "
                "which: set dates to dmy or mdy"
            )
        names = ("day", "month") if order == "dmy" else ("month", "day")
        return _date_of(text, match.groupdict() | dict(zip(names, match.groups(), strict=False)))
    for form in _PLAIN_FORMS:
        if match := form.fullmatch(text):
            return _date_of(text, match.groupdict())
    return None


def _date_of(text: str, parts: dict[str, str]) -> datetime:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    try:
        year = datetime.strptime(parts["year"], "%Y" if len(parts["year"]) == 4 else "%y").year
        name = parts["month"]
        month = int(name) if name.isdigit() else MONTHS.index(name[:3]) + 1
        return datetime(year, month, int(parts["day"]), hour, minute, second)
    except ValueError:
        raise InputError(f"'{text}' is not a date") from None
