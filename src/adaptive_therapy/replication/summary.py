"""What a finished run found, in three lines."""

import csv
import math
from collections import Counter
from pathlib import Path


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines(keepends=True)))


def findings(results: Path) -> str:
    cases = {row["case"]: row for row in _rows(results / "tables" / "figure2.csv")}

    def cost(case: str) -> str:
        printed = cases[case]["printed_overall_cost"]
        about = f"the paper prints {printed}" if printed else "not the paper's case"
        ours = float(cases[case]["overall_cost"])
        return f"costs {ours:.3f} ({about})" if ours < math.inf else f"does not recover ({about})"

    verdicts = Counter(row["verdict"] for row in _rows(results / "tables" / "claims.csv"))
    unjudged = f", {verdicts['']} not judged because their inputs are changed" * bool(verdicts[""])
    draft = " This is a draft, and says nothing about the paper." * results.name.startswith("draft")
    return (
        f"The optimal policy {cost('d')}; MTD {cost('c')}.\n"
        f"Of {verdicts.total()} claims, {verdicts['reproduced']} are reproduced and "
        f"{verdicts['differs']} differ{unjudged}.{draft}\n"
        f"Report: {results / 'report.html'}"
    )
