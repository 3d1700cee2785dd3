"""Statements about how policies change with sigma and d_max."""

import numpy as np

from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.replication.statements.registry import check, listed, rising


@check
def d_max_shapes_the_on_region(e: Evidence, _: str) -> Finding:
    areas = [e.row("figure4", case).on_area for case in "abcd"]
    reason = "The share of the area with the drug on, for rising d_max."
    return Finding(max(areas) > 1.25 * min(areas), reason, listed(areas), tolerance="25% apart")


def _sigma_trend(e: Evidence, column: str, sign: int) -> Finding:
    ours, best = (
        [[source("figure5", case)[column] for case in cases] for cases in ("abc", "def")]
        for source in (e.row, e.best)
    )
    holds = all(rising(sign * np.array(values)) for values in (*ours, *best))
    shown = ("; ".join(map(listed, values)) for values in (ours, best))
    return Finding(holds, "For rising sigma, from each start.", next(shown), next(shown))


@check
def sigma_shortens_treatment(e: Evidence, _: str) -> Finding:
    return _sigma_trend(e, "total_time", -1)


@check
def sigma_raises_drugs(e: Evidence, _: str) -> Finding:
    return _sigma_trend(e, "total_drugs", 1)


@check
def sigma_widens_the_on_region(e: Evidence, _: str) -> Finding:
    areas = [e.row("figure5", case).on_area for case in "abc"]
    return Finding(rising(areas), "The share of the area, for rising sigma.", listed(areas))


@check
def drug_speeds_angiogenic_recovery(e: Evidence, _: str) -> Finding:
    alone = [e.row("figure9", case).total_time for case in ("a3", "a4")]
    ours, best = ([s("figure9", case).total_time for case in ("a", "a2")] for s in (e.row, e.best))
    reason = f"Untreated, our two starts take {listed(alone)}."
    return Finding(bool(np.less(ours, alone).all()), reason, listed(ours), listed(best))
