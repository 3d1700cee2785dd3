"""The pieces from which scenario files and the pipeline's config are validated."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.game import typed_states as states
from adaptive_therapy.game.problem import PARAMETERS, Problem, State
from adaptive_therapy.noise.equations import Noise, checked_budget
from adaptive_therapy.support.files import numerals
from adaptive_therapy.support.files.text import plain_name

FRACTIONS = ("x_d", "x_g", "x_v")
ALIASES = {"def": "x_d", "gly": "x_g", "vop": "x_v"}


def spelled_as(known: Iterable[str], given: Mapping[Any, Any], kind: str = "key") -> dict[str, Any]:
    """`given` under the known spelling of each key, whatever its case and punctuation."""
    spelling = {plain_name(name): name for name in known}
    result = {}
    for key, value in given.items():
        name = spelling.get(plain_name(ALIASES.get(plain_name(key), key)))
        if name is None:
            raise InputError(unknown(kind, key, spelling.values()))
        if name in result:
            raise InputError(f"the {kind} '{name}' is given twice")
        result[name] = value
    return result


def _in_order(by_type: Mapping[Any, Any]) -> list[Any]:
    named = spelled_as(FRACTIONS, by_type)
    return [named[name] for name in FRACTIONS if name in named]


def _state(value: Any, info: ValidationInfo) -> State:
    rescale = bool(info.context and info.context["rescale"])
    if isinstance(value, State):
        return value
    if isinstance(value, str):
        return states.state(states.triple(value), rescale)
    if isinstance(value, Mapping):
        value = _in_order(value)
    if not isinstance(value, list | tuple):
        raise InputError("a start is a list of three fractions: [x_d, x_g, x_v]")
    return states.state([numerals.number(share) for share in value], rescale)


def _noise(value: Any) -> Noise:
    if isinstance(value, Mapping):
        value = _in_order(value)
    if isinstance(value, str) and not re.fullmatch(r"\s*([^,;\s]*|[0-9]+,[0-9]+)\s*%?\s*", value):
        value = states.triple(value)
    listed = isinstance(value, list | tuple)
    return Noise.of([*map(numerals.number, value)] if listed else numerals.number(value))


Number = Annotated[float, BeforeValidator(lambda value: numerals.number(value))]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(lambda value: numerals.number(value)), Field(ge=1)]
Word = Annotated[str, BeforeValidator(lambda value: str(value).strip().lower())]
Start = Annotated[State, PlainValidator(_state)]
Volatilities = Annotated[Noise, PlainValidator(_noise)]
Budget = Annotated[Number, AfterValidator(checked_budget)]


class Section(BaseModel):
    """A mapping in a file. A key that is not one of its fields is an error, with a suggestion."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is not None and not isinstance(given, Mapping):
            raise InputError("expected keys with values here")
        return spelled_as(cls.model_fields, given or {})

    @classmethod
    def check(cls, given: Any, source: object, rescale: bool = False) -> Self:
        """Validate, or raise one message that names the place and the cause."""
        try:
            return cls.model_validate(given, context={"rescale": rescale})
        except ValidationError as errors:
            first = errors.errors()[0]
            place = ".".join(str(part) for part in first["loc"])
            cause = first.get("ctx", {}).get("error") or first["msg"].lower()
            raise InputError(": ".join(filter(None, (str(source), place, str(cause))))) from None


class Parameters(Section):
    """Any of the parameters of a Problem. Those left out are inherited."""

    b_a: Number = Problem.b_a
    b_v: Number = Problem.b_v
    c: Number = Problem.c
    n: Number = Problem.n
    d_max: Number = Problem.d_max
    sigma: Number = Problem.sigma
    r_b: Number = Problem.r_b
    f_b: Number = Problem.f_b

    @property
    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PARAMETERS if name in self.model_fields_set}

    def over(self, base: Problem) -> Problem:
        return replace(base, **self.given)
