"""The errors and warnings that are meant for users to read."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A parameter, state or file cannot be used. The message names the cause."""


class ConvergenceError(RuntimeError):
    """A solver reached its iteration limit before its tolerance."""


class InputWarning(UserWarning):
    """An input was used on an assumption that its author should know about."""


class HorizonWarning(UserWarning):
    """A feedback policy had reached neither barrier when the simulation's horizon ran out."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not one of `known`, and suggest the nearest."""
    choices = list(known)
    close = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(choices)}"
    return f"unknown {kind} '{name}': {hint}"
