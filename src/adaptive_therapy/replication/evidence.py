"""What a verdict is made of, and the results that it may draw on."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

import pandas as pd

from adaptive_therapy.control.policy import Policy
from adaptive_therapy.game.problem import Problem, State, problem_of
from adaptive_therapy.replication.cases import ADDED
from adaptive_therapy.replication.causes import UNKNOWN

Certainty = Literal["proved", "computed", "likely"]
"""By a theorem or a count; by direct calculation or a scan of all extremals; by other search."""


@dataclass(frozen=True)
class Finding:
    holds: bool
    reason: str
    paper_method: object = ""
    best: object = ""
    certainty: Certainty = "computed"
    tolerance: str = "exact"
    cause: str = UNKNOWN
    """Of the difference, if there is one."""
    rebuilt: object = ""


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
        found = self._row_in("optima", figure, case)
        return self.row(figure, case) if found is None else found

    def rebuilt(self, figure: str, case: str) -> Any:
        """The same case by the recipe of the print, or None if it has none."""
        return self._row_in("printed", figure, case)

    def _row_in(self, table: str, figure: str, case: str) -> Any:
        self._require(figure, case)
        rows = self._tables[table].set_index(["figure", "case"])
        return rows.loc[figure, case] if (figure, case) in rows.index else None

    def problem(self, figure: str, case: str) -> Problem:
        return problem_of(self.row(figure, case))

    def start(self, figure: str, case: str) -> State:
        row = self.row(figure, case)
        return State(row.x_d, row.x_g, row.x_v)
