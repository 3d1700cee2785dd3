"""What the paper prints and states, as config/claims.yaml lists it."""

from typing import Any

from adaptive_therapy.replication.causes import Weight
from adaptive_therapy.support.schema import Number, Positive, Section


class Printed(Section):
    outcome: str | None = None
    total_time: Number | None = None
    switch_time: Number | None = None
    total_drugs: Number | None = None
    overall_cost: Number | None = None


class Statement(Section):
    place: str
    says: str
    printed: str = "true"
    weight: Weight = "conclusion"


class Tolerances(Section):
    time: Positive
    relative: Positive


class Claims(Section):
    """The contents of config/claims.yaml."""

    tolerances: Tolerances
    numbers: dict[str, dict[str, Printed]]
    statements: dict[str, Statement]

    def printed(self, figure: str) -> dict[str, dict[str, Any]]:
        cases = self.numbers.get(figure, {})
        return {case: values.model_dump(exclude_none=True) for case, values in cases.items()}
