"""Checks of single arguments, with messages for users."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

from adaptive_therapy.errors import InputError

LARGEST = 1e308
"""Just under the largest float. NaN fails the comparison with it, as infinity does."""


def finite(name: str, value: Any) -> float:
    """Return `value` as a float, or say why it is not a finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)  # before any comparison, in which a narrow NumPy type overflows
    except OverflowError:
        number = math.inf
    if not -LARGEST < number < LARGEST:
        raise InputError(f"{name} must be finite, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a float, or say why it is not a finite number above zero."""
    if (number := finite(name, value)) <= 0:
        raise InputError(f"{name} must be greater than 0, not {number:g}")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as an int, or say why it is not a whole number of at least `least`."""
    if (number := finite(name, value)) % 1 or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {number:g}")
    return int(value)


def expect(name: str, value: object, kind: type) -> None:
    """Refuse an argument of the wrong class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")


def named_values(given: Any) -> list[tuple[Any, Any]] | None:
    """List the names and values of a mapping, a named tuple or a row. None if it has no names."""
    if hasattr(given, "_fields"):
        return list(zip(given._fields, given, strict=True))
    if names := getattr(getattr(given, "dtype", None), "names", None):  # a NumPy record
        return list(zip(names, given.item(), strict=True)) if given.shape == () else None
    if isinstance(given, Mapping):
        return list(given.items())
    # A pandas Series has keys too, but they may be mere positions.
    if hasattr(given, "keys") and any(isinstance(key, str | tuple) for key in given.keys()):  # noqa: SIM118
        return list(zip(given.keys(), given, strict=True))
    return None
