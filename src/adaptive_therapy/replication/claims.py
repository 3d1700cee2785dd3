"""Every printed number and checkable statement, with a computed verdict."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from adaptive_therapy.replication.evidence import Evidence, Finding, NotThePapersError
from adaptive_therapy.replication.printed import Claims, Statement, Tolerances
from adaptive_therapy.replication.statements import CHECKS

QUANTITIES = {
    "outcome": "outcome",
    "total_time": "total time",
    "switch_time": "time of the switch",
    "total_drugs": "total drugs",
    "overall_cost": "overall cost",
}


def judge(claims: Claims, evidence: Evidence) -> pd.DataFrame:
    checks = list(_numbers(claims, evidence))
    checks += [
        (k, s, partial(CHECKS[k], evidence, s.printed)) for k, s in claims.statements.items()
    ]
    return pd.DataFrame(
        {
            "claim": name,
            "place": statement.place,
            "statement": statement.says,
            "printed": statement.printed,
            **_verdict(check),
        }
        for name, statement, check in checks
    )


def _verdict(check: Callable[[], Finding]) -> dict[str, str]:
    try:
        finding = check()
    except NotThePapersError as error:
        blank = dict.fromkeys(("paper_method", "best", "tolerance", "verdict", "certainty"), "")
        return blank | {"reason": f"Not judged: {error}."}
    return {
        "paper_method": _shown(finding.paper_method),
        "best": _shown(finding.best),
        "tolerance": finding.tolerance,
        "verdict": "reproduced" if finding.holds else "differs",
        "certainty": finding.certainty,
        "reason": finding.reason,
    }


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _numbers(
    claims: Claims, evidence: Evidence
) -> Iterator[tuple[str, Statement, Callable[[], Finding]]]:
    for figure in claims.numbers:
        for case, printed in claims.printed(figure).items():
            place = f"Figure {figure.removeprefix('figure')}({case[0]})"
            for name, value in printed.items():
                statement = Statement(place=place, says=QUANTITIES[name], printed=_shown(value))
                check = partial(
                    _compare, name, printed, evidence, (figure, case), claims.tolerances
                )
                yield f"{figure}.{case}.{name}", statement, check


def _value(row: Any, name: str) -> Any:
    return float([*row.switch_times.split(), math.nan][0]) if name == "switch_time" else row[name]


def _compare(
    name: str, printed: dict[str, Any], evidence: Evidence, case: tuple[str, str], limit: Tolerances
) -> Finding:
    """A number is reproduced if the paper's method gives it, and the drug bound allows it."""
    ours, best = evidence.row(*case), evidence.best(*case)
    stated, mine, at_best = printed[name], _value(ours, name), _value(best, name)
    if name == "outcome":
        return Finding(mine == stated, f"The simulation ends in {mine}.", mine, at_best)
    timing = name.endswith("time")
    gap = abs(mine - stated) / (1 if timing else stated)
    close = gap <= (limit.time if timing else limit.relative)
    tolerance = f"{limit.time:g}" if timing else f"{limit.relative:.1%}"
    reason = f"Ours differs by {gap:.2g}." if timing else f"Ours differs by {gap:.2%}."

    impossible = printed.get("total_drugs", math.inf) < ours.drug_bound
    if not timing and stated < ours.drug_bound:
        reason = f"No schedule recovers with less than {ours.drug_bound:.4f} of drug."
        implied = printed.get("overall_cost", 0) - ours.sigma * printed.get("total_time", 0)
        if implied > ours.drug_bound:
            reason += f" Probably a misprint: the row's own cost and time imply {implied:.4f}."
        return Finding(False, reason, mine, at_best, "proved", tolerance)
    if close:
        if impossible:
            reason += " The same row's total drugs is impossible, however."
        return Finding(True, reason, mine, at_best, "computed", tolerance)
    if impossible:
        reason += (
            " The row rests on an impossible total of drugs; the likely cause is an extra loop,"
            " on which a first-order scheme drifts outwards for nothing."
        )
    elif name == "overall_cost" and stated < at_best:
        reason += " We find no schedule that is so cheap."
    return Finding(False, reason, mine, at_best, "likely", tolerance)
