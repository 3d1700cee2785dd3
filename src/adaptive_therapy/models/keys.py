"""The shape of a model file: which keys it has, and what kind of value each takes."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from adaptive_therapy.errors import InputError, located, unknown
from adaptive_therapy.models import formulas
from adaptive_therapy.models.axes import SCALES
from adaptive_therapy.models.formulas import Tree
from adaptive_therapy.support.files import numerals
from adaptive_therapy.support.files.text import plain_name

KEYS = (
    *("name", "states", "define", "parameters", "start"),
    *("failure", "recovery", "objective", "interval", "rules"),
)
OBJECTIVES = ("recovery", "survival")
BASELINES = ("untreated", "mtd", "containment")
DOSE = "d"
RESERVED = {
    *(DOSE, "and", "or", "exp", "log", "sqrt", "abs", "min", "max"),
    *("id", "time", "dose", "treatment", "drugs", "case", "interval", "model", "outcome", "held"),
    *("total_time", "total_drugs", "overall_cost", "switch_times", "drug_on", "certainty"),
    *("note", "error", "scenario", "start", "point", "grid", "incurable_area"),
}
"""Words of formulas, and columns of the tables in which states and parameters also appear.

This list may not grow, since a released file may use any other name. A newer function such as
`tanh` is known by the bracket that follows it."""
MOST_NAMES = 200


def tidied(given: Mapping[Any, Any]) -> dict[str, Any]:
    """The keys in their proper spelling, with every formula as text and each parameter a number."""
    keys = _keyed(given, KEYS, "", ("states", "parameters"))
    states = _named(keys["states"], "states")
    if len(states) != 2:
        raise InputError(
            f"states: a model has exactly two, not {len(states)} ({', '.join(states)})"
        )
    keys["states"] = {name: _state(state, f"states.{name}") for name, state in states.items()}
    for key in keys.keys() & {"define", "start"}:
        keys[key] = {k: _text(v, f"{key}.{k}") for k, v in _named(keys[key], key).items()}
    keys["parameters"] = _named(keys["parameters"], "parameters")
    keys["parameters"] = {
        name: number(value, f"parameters.{name}", keys)
        for name, value in keys["parameters"].items()
    }
    for key in keys.keys() & {"name", "failure", "recovery", "objective", "interval"}:
        keys[key] = _text(keys[key], key)
    if "rules" in keys:
        keys["rules"] = {k: _rule(v, k) for k, v in _mapping(keys["rules"], "rules").items()}
    return {key: keys[key] for key in KEYS if key in keys}


def number(value: Any, key: str, model: Mapping[str, Any]) -> float:
    """A numeral, or arithmetic on numerals and pi, unless the model's keys have taken that name."""
    if type(value) is float and abs(value) < 1e308:  # as every cell of a table is
        return value
    text = _text(value, key)
    try:
        return numerals.number(value)
    except InputError:
        if not isinstance(value, str):
            raise InputError(f"{key} must be a finite number, not {text}") from None

    def meaning(name: str) -> Tree:
        taken = any(name in model.get(part, ()) for part in ("states", "parameters", "define"))
        if name in formulas.CONSTANTS and not taken:
            return formulas.CONSTANTS[name]
        raise InputError(f"it must be a number; a formula of '{name}' belongs under define")

    with located(place(key, text)):
        return formulas.evaluate(formulas.parse(text, meaning), {})


def place(key: str, text: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in " ".join(text.split()))
    return f"{key}: '{shown if len(shown) <= 100 else shown[:97] + '...'}'"


def _text(value: Any, key: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        found = "nothing" if value is None else f"a {type(value).__name__}"
        hint = "; inside braces, quote a formula that has a comma" if value is None else ""
        raise InputError(f"{key}: expected a number or a formula, not {found}{hint}")
    return value if isinstance(value, str) else str(value)


def _mapping(given: Any, key: str) -> dict[Any, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{key or 'a model'}: expected keys with values here")
    if len(given) > MOST_NAMES:
        raise InputError(f"{key}: it has more than the limit of {MOST_NAMES} entries")
    return dict(given)


def _keyed(given: Any, known: Sequence[str], key: str, needed: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    at = f"{key}: " if key else ""
    for name, value in _mapping(given, key).items():
        if (plain := plain_name(name)) not in known:
            split = key and value is None  # YAML has cut a formula at a comma
            hint = "inside braces, quote a formula that has a comma, as in 'min(a, b)'"
            raise InputError(at + (hint if split else unknown("key", name, known)))
        if plain in found:
            raise InputError(f"{at}the key '{plain}' is given twice")
        if value is not None:
            found[plain] = value
    for name in needed:
        if name not in found:
            raise InputError(f"{at}the key '{name}' is missing")
    return found


def _named(given: Any, key: str) -> dict[str, Any]:
    found = {}
    for typed, value in _mapping(given, key).items():
        if not re.fullmatch(formulas.NAME, name := formulas.normal(str(typed))):
            hint = "; inside braces, quote a formula that has a comma, and write 'name: value'"
            raise InputError(f"{place(key, name)} is not a name{hint * (value is None)}")
        if name in RESERVED or name in found:
            cause = "is given twice" if name in found else "is taken; choose another"
            raise InputError(f"{key}: the name '{name}' {cause}")
        found[name] = value
    return found


def _state(given: Any, key: str) -> dict[str, Any]:
    state = _keyed(given, ("rate", "range", "scale"), key, ("rate", "range"))
    if not isinstance(ends := state["range"], list | tuple) or len(ends) != 2:
        raise InputError(f"{key}.range: expected two numbers, such as [0, 1]")
    if (scale := plain_name(state.get("scale", SCALES[0]))) not in SCALES:
        raise InputError(f"{key}.scale: {unknown('scale', state['scale'], SCALES)}")
    ends = [_text(end, f"{key}.range") for end in ends]
    return {"rate": _text(state["rate"], f"{key}.rate"), "range": ends, "scale": scale}


def _rule(given: Any, name: Any) -> dict[str, str]:
    if not re.fullmatch(r"\w[\w .%-]{0,39}", str(name)) or plain_name(name) in (*BASELINES, "plan"):
        raise InputError(f"{place('rules', str(name))} is taken, or is not a short plain name")
    rule = _keyed(given, ("stop", "resume", "interval"), f"rules.{name}", ("stop", "resume"))
    return {key: _text(value, f"rules.{name}.{key}") for key, value in rule.items()}
