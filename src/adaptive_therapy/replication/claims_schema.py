"""The keys of config/claims.yaml, which lists what the paper prints and states."""

from typing import Any

from adaptive_therapy.replication.causes import Weight
from adaptive_therapy.support.schema import Number, Positive, Section


class Printed(Section):
    """The values that the paper prints for one case."""

    outcome: str | None = None
    total_time: Number | None = None
    switch_time: Number | None = None
    total_drugs: Number | None = None
    overall_cost: Number | None = None


class Statement(Section):
    """One claim of the paper."""

    place: str
    """Where in the paper it is made."""
    says: str
    printed: str = "true"
    """The value that the paper gives, if the claim has one."""
    weight: Weight = "conclusion"


class Tolerances(Section):
    """How far our value may be from a printed one that counts as reproduced."""

    time: Positive
    """The absolute tolerance of times."""
    relative: Positive
    """The relative tolerance of drugs and costs."""


class Claims(Section):
    """The contents of config/claims.yaml."""

    tolerances: Tolerances
    numbers: dict[str, dict[str, Printed]]
    """By figure, and then by case."""
    statements: dict[str, Statement]
    """By the name of the function in `statements` that checks each."""

    def printed(self, figure: str) -> dict[str, dict[str, Any]]:
        """Return the values that are printed in a figure, by case and then by quantity."""
        cases = self.numbers.get(figure, {})
        return {case: values.model_dump(exclude_none=True) for case, values in cases.items()}
