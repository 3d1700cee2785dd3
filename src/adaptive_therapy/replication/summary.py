"""What a finished run found, in three lines."""

import csv
import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

MAIN = ("figure2.c.overall_cost", "figure2.d.overall_cost", "optimal_is_cheapest")


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines(keepends=True)))


class Headline(NamedTuple):
    costs: str
    holds: bool | None
    """None if Figure 2 is not the paper's."""


def headline(tables: Path) -> Headline:
    """The paper's main result: in Figure 2, the optimal policy costs far less than MTD."""
    cases = {row["case"]: row for row in _rows(tables / "figure2.csv")}

    def cost(case: str) -> str:
        printed = cases[case]["printed_overall_cost"]
        about = f"the paper prints {printed}" if printed else "not the paper's case"
        ours = float(cases[case]["overall_cost"])
        return f"costs {ours:.3f} ({about})" if ours < math.inf else f"does not recover ({about})"

    verdicts = {row["verdict"] for row in _rows(tables / "claims.csv") if row["claim"] in MAIN}
    holds = None if "" in verdicts else verdicts == {"reproduced"}
    return Headline(f"The optimal policy {cost('d')}; MTD {cost('c')}.", holds)


def findings(results: Path) -> str:
    verdicts = Counter(row["verdict"] for row in _rows(results / "tables" / "claims.csv"))
    unjudged = f", {verdicts['']} not judged because their inputs are changed" * bool(verdicts[""])
    draft = " This is a draft, and says nothing about the paper." * results.name.startswith("draft")
    return (
        f"{headline(results / 'tables').costs}\n"
        f"Of {verdicts.total()} claims, {verdicts['reproduced']} are reproduced and "
        f"{verdicts['differs']} differ{unjudged}.{draft}\n"
        f"Report: {results / 'report.html'}"
    )
