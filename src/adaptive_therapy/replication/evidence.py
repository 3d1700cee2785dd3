"""What a verdict is made of, and the results that it may draw on."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

import pandas as pd

from adaptive_therapy.experiments.cases import ADDED
from adaptive_therapy.models.game.problem import Problem, State, problem_of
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


class NotThePapersError(Exception):
    """A claim rests on a case whose inputs have been changed, so it gets no verdict."""


@dataclass(frozen=True)
class Evidence:
    """Checks reach the results only through these methods, which hand out the paper's cases."""

    _tables: Mapping[str, pd.DataFrame]
    policy: Policy
    """The accurate policy for the paper's own Figure 2."""
    _changes: Mapping[tuple[str, str], str]

    def _require(self, table: str, case: str) -> None:
        if changed := self._changes[table, case]:
            raise NotThePapersError(f"{table}.{case} is not the paper's case ({changed})")

    def table(self, name: str) -> pd.DataFrame:
        """A whole table, less any rows that the user has added."""
        table = self._tables[name]
        owners = table.figure if "figure" in table else [name] * len(table)
        keys = list(zip(owners, table.case, strict=True))
        kept = [self._changes.get(key, ADDED) != ADDED for key in keys]
        for key in compress(keys, kept):
            self._require(*key)
        return table[kept]

    def row(self, figure: str, case: str) -> Any:
        """A case by the paper's method."""
        self._require(figure, case)
        return self._tables[figure].set_index("case").loc[case]

    def best(self, figure: str, case: str) -> Any:
        """The same case at its true optimum, where it has a policy to optimise."""
        self._require(figure, case)
        optima = self._tables["optima"].set_index(["figure", "case"])
        return (
            optima.loc[figure, case] if (figure, case) in optima.index else self.row(figure, case)
        )

    def problem(self, figure: str, case: str) -> Problem:
        return problem_of(self.row(figure, case))

    def start(self, figure: str, case: str) -> State:
        row = self.row(figure, case)
        return State(row.x_d, row.x_g, row.x_v)
