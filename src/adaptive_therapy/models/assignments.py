"""Values for a model's own names, as people type them: cost=0.2, or S=0.7,R=0.01."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.models import formulas
from adaptive_therapy.models.keys import number
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.inputs.forms import meant


def pairs(text: str) -> dict[str, str]:
    """A comma separates two pairs only before a name, so that it can also be a decimal mark."""
    first, *parts = re.split(
        rf"(?:^|[,;\s]+)({formulas.NAME})\s*[=:]", formulas.normal(text).strip("{} ")
    )
    if first or not parts:
        raise InputError(f"expected NAME=VALUE, not '{text[:40]}'")
    if len(found := dict(zip(parts[::2], parts[1::2], strict=True))) < len(parts) // 2:
        raise InputError(f"'{text[:40]}' gives a name twice")
    return {name: value.strip(" ,;") for name, value in found.items()}


def spelled(given: Mapping[str, Any], names: Sequence[str], kind: str) -> dict[str, Any]:
    found = {}
    for typed, value in given.items():
        if (name := meant(formulas.normal(typed), names)) is None:
            raise InputError(unknown(kind, typed, names))
        if name in found:
            raise InputError(f"the {kind} '{name}' is given twice")
        found[name] = value
    return found


def parameters_for(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """For `with_parameters`. An interval of "none" is no interval."""
    values = spelled(given, [*model.parameters, "interval"], "parameter")
    removed = {"interval": None} if str(values.get("interval")).lower() == "none" else {}
    return _numbers(model, {k: v for k, v in values.items() if k not in removed}) | removed


def _numbers(model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: number(value, name, model._keys) for name, value in values.items()}


def start_for(model: Model, given: Any) -> dict[str, float]:
    """The states that are given, by name or in order."""
    if isinstance(given, str):
        text = given.strip(" []")
        given = (
            pairs(text)
            if re.search("[=:]", text)
            else re.split(r"\s*;\s*|,?\s+" if re.search(r"[;\s]", text) else ",", text)
        )
    if isinstance(given, list | tuple) and len(given) == 2:
        given = dict(zip(model.states, given, strict=True))
    if not isinstance(given := given or {}, Mapping):
        raise InputError("a start of this model is like {}=1,{}=2".format(*model.states))
    return _numbers(model, spelled(given, model.states, "state"))
