"""Keeping a user's label as text when a spreadsheet opens the CSV.

CSV has no way to mark a cell as text, and quotes do not stop a spreadsheet from running =1+1 or
from turning 007 into 7. A leading apostrophe does. It is added only where it is needed:
at the start, and after any mark at which a spreadsheet in another locale would split the cell.
"""

import re

_FORMULA = r"""(?:[^\S\t\r\n]|")*[=+\-@\uff1d\uff0b\uff0d\uff20]"""  # the last four are full-width
_AFTER_A_SPLIT = r"(?<=[;\t\r\n])"
_AT_RISK = re.compile(
    rf"""'*(?:
        (?:{_FORMULA}|[\t\r]).*
      | (?![1-9][0-9]{{0,10}}$|0$)[$(.]?[0-9][0-9\s.,:/eE+%)-]*  # a number or a date, to reformat
      | (?:[0-9]+[-\s]?)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-\s]?[0-9]+
      | true | false
    )""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


def protected(label: str) -> str:
    """Add the apostrophes that keep a spreadsheet from taking a label for anything but text."""
    label = re.sub(f"{_AFTER_A_SPLIT}(?='*{_FORMULA})", "'", label)
    return f"'{label}" if _AT_RISK.fullmatch(label) else label


def unprotected(label: str) -> str:
    """The inverse of `protected`, so that an output can be read back as an input."""
    label = label[1:] if label.startswith("'") and _AT_RISK.fullmatch(label) else label
    return re.sub(f"{_AFTER_A_SPLIT}'(?='*{_FORMULA})", "", label)
