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

_ONE_NUMBER = re.compile(r"\s*([^,;\s]*|[0-9]+,[0-9]+)\s*%?\s*")
"""Text with no separator, or with only a decimal comma, and perhaps a per cent sign."""


def _noise(value: Any) -> Noise:
    """Read one volatility, or three as a mapping, a list or text such as "0.2,0.3,0.2"."""
    if isinstance(value, Mapping):
        value = in_order_of_types(value)
    if isinstance(value, str) and not _ONE_NUMBER.fullmatch(value):
        value = typed_states.triple(value)
    if isinstance(value, list | tuple):
        return Noise.of([numerals.number(each) for each in value])
    return Noise.of(numerals.number(value))


Volatilities = Annotated[Noise, PlainValidator(_noise)]
Budget = Annotated[Number, AfterValidator(checked_budget)]
