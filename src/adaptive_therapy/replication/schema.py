"""Pieces of the config that figures, extensions and studies share."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from adaptive_therapy.game.problem import State
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.files import numerals
from adaptive_therapy.support.inputs.schema import Parameters, Start


def _start_or_name(value: Any) -> State | str:
    if isinstance(value, str) and not set(value) & set(",;"):
        return value
    return TypeAdapter(Start).validate_python(value)


def _time(value: Any) -> float:
    return math.inf if str(value).lower() in ("inf", ".inf") else numerals.number(value)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _model_keys(value: Any) -> dict[str, Any]:
    return (Model(**value) if isinstance(value, dict) else Model.read(value)).to_dict()


ModelKeys = Annotated[dict[str, Any], BeforeValidator(_model_keys)]
"""From a model's name, its file, or the keys themselves."""
Named = Annotated[State | str, PlainValidator(_start_or_name)]
"""A start, or the name of one under `starts`."""
Time = Annotated[float, BeforeValidator(_time)]
Seed = Annotated[int, BeforeValidator(lambda value: numerals.number(value)), Field(ge=0)]
SOME = (BeforeValidator(_listed), Field(min_length=1))


class Labelled(Parameters):
    label: str = ""


class Started(Labelled):
    start: Named
