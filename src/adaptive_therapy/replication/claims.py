"""Every printed number and checkable statement, with a computed verdict."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from adaptive_therapy.game.planning.extremals import cheapest
from adaptive_therapy.replication import causes
from adaptive_therapy.replication.evidence import Evidence, Finding, NotThePapersError
from adaptive_therapy.replication.claims_schema import Claims, Statement, Tolerances
from adaptive_therapy.replication.statements import CHECKS

VERDICT = (
    *("paper_method", "best", "tolerance", "verdict", "certainty"),
    *("reason", "rebuilt", "cause", "weight"),
)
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
            **_verdict(check, statement),
        }
        for name, statement, check in checks
    )


def _verdict(check: Callable[[], Finding], statement: Statement) -> dict[str, str]:
    try:
        finding = check()
    except NotThePapersError as error:
        return dict.fromkeys(VERDICT, "") | {"reason": f"Not judged: {error}."}
    return {
        "paper_method": _shown(finding.paper_method),
        "best": _shown(finding.best),
        "tolerance": finding.tolerance,
        "verdict": "reproduced" if finding.holds else "differs",
        "certainty": finding.certainty,
        "reason": finding.reason,
        "rebuilt": _shown(finding.rebuilt),
        "cause": "" if finding.holds else finding.cause,
        "weight": "" if finding.holds else statement.weight,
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
                weight: causes.Weight = "conclusion" if name == "outcome" else "number"
                says, shown = QUANTITIES[name], _shown(value)
                statement = Statement(place=place, says=says, printed=shown, weight=weight)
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

    recipe = evidence.rebuilt(*case)
    rebuilt = "" if recipe is None else recipe[f"rebuilt_{name}"]
    finding = Finding(close, reason, mine, at_best, "computed", tolerance, rebuilt=rebuilt)

    if not timing and stated < ours.drug_bound:
        reason = f"No schedule recovers with less than {ours.drug_bound:.4f} of drug."
        finding = replace(finding, holds=False, reason=reason, certainty="proved")
    elif close and printed.get("total_drugs", math.inf) < ours.drug_bound:
        return replace(finding, reason=f"{reason} The same row's drugs are impossible, however.")
    elif not close and name == "overall_cost":
        least = cheapest(evidence.problem(*case), evidence.start(*case)).cost
        below = f" The cheapest extremal costs {least:.4f}." if stated < least else ""
        finding = replace(finding, reason=reason + below)
    if finding.holds or recipe is None:
        return finding
    cause, why = _cause(name, printed, ours, recipe, limit)
    return replace(finding, cause=cause, reason=f"{finding.reason} {why}")


def _cause(
    name: str, printed: dict[str, Any], ours: Any, recipe: Any, limit: Tolerances
) -> tuple[str, str]:
    """Whether the recipe of the print accounts for a number that differs."""
    stated, rebuilt = printed[name], recipe[f"rebuilt_{name}"]
    gives = f"At resolution {recipe.resolution} the inferred recipe gives {rebuilt:.4f}"
    if name == "total_time":
        nearer = abs(rebuilt - stated) < abs(ours.total_time - stated) / 2
        return (
            causes.COARSER_MESH if nearer else causes.UNKNOWN
        ), f"{gives}; the rest is unexplained."
    if abs(rebuilt / stated - 1) <= limit.relative:
        cause = causes.MESH_VALUE if name == "overall_cost" else causes.SUBTRACTION
        return cause, f"{gives}." if recipe.cost_fits else f"{gives}; the rest is unexplained."
    implied = printed["overall_cost"] - ours.sigma * printed["total_time"]
    if name == "total_drugs" and abs(rebuilt / implied - 1) <= limit.relative:
        return causes.MISPRINT, f"The row's own cost and time imply {implied:.4f}."
    return causes.UNKNOWN, f"{gives}."
