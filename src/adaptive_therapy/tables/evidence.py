"""What a verdict is made of, and the results that it may draw on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from adaptive_therapy.model.problem import PARAMETERS, Problem, State
from adaptive_therapy.policy.feedback import Policy

Certainty = Literal["proved", "computed", "likely"]
"""By a theorem or by counting; by direct calculation; or by a search that might miss something."""


@dataclass(frozen=True)
class Finding:
    holds: bool
    reason: str
    paper_method: object = ""
    best: object = ""
    certainty: Certainty = "computed"
    tolerance: str = "exact"


@dataclass(frozen=True)
class Evidence:
    tables: Mapping[str, pd.DataFrame]
    policy: Policy
    """The accurate policy for the problem of Figure 2."""

    def row(self, figure: str, case: str) -> Any:
        """A case by the paper's method."""
        return self.tables[figure].set_index("case").loc[case]

    def best(self, figure: str, case: str) -> Any:
        """The same case at its true optimum, where it has a policy to optimise."""
        optima = self.tables["optima"].set_index(["figure", "case"])
        return (
            optima.loc[figure, case] if (figure, case) in optima.index else self.row(figure, case)
        )

    def problem(self, figure: str, case: str) -> Problem:
        return Problem(**{name: self.row(figure, case)[name] for name in PARAMETERS})

    def start(self, figure: str, case: str) -> State:
        row = self.row(figure, case)
        return State(row.x_d, row.x_g, row.x_v)
