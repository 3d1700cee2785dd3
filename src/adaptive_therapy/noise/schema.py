"""Noise and budgets, as scenario files and the pipeline's config give them."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator

from adaptive_therapy.game import typed_states
from adaptive_therapy.game.schema import in_order_of_types
from adaptive_therapy.noise.equations import Noise, checked_budget
from adaptive_therapy.support.files import numerals
from adaptive_therapy.support.schema import Number


def _noise(value: Any) -> Noise:
    if isinstance(value, Mapping):
        value = in_order_of_types(value)
    if isinstance(value, str) and not re.fullmatch(r"\s*([^,;\s]*|[0-9]+,[0-9]+)\s*%?\s*", value):
        value = typed_states.triple(value)
    listed = isinstance(value, list | tuple)
    return Noise.of([*map(numerals.number, value)] if listed else numerals.number(value))


Volatilities = Annotated[Noise, PlainValidator(_noise)]
Budget = Annotated[Number, AfterValidator(checked_budget)]
