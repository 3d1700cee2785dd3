"""Statements about how the optimal policy changes with sigma and d_max."""

from collections.abc import Callable, Iterable

import numpy as np

from adaptive_therapy.replication.evidence import Evidence, Finding, Row
from adaptive_therapy.replication.statements.registry import check, falling, listed, rising

STRONG_DEPENDENCE = 0.25
"""The relative spread of areas that we take "strongly" to mean. The paper gives no number."""
RISING_SIGMA = (("a", "b", "c"), ("d", "e", "f"))
"""For each of the two starts of Figure 5, its cases in the order of rising sigma."""


@check
def d_max_shapes_the_on_region(evidence: Evidence, _: str) -> Finding:
    """Compare the areas of the drug-on region in Figure 4, where sigma / d_max is fixed."""
    areas = [evidence.by_paper_method("figure4", case).on_area for case in ("a", "b", "c", "d")]
    return Finding(
        holds=max(areas) > (1 + STRONG_DEPENDENCE) * min(areas),
        reason="The share of the area with the drug on, for rising d_max.",
        paper_method=listed(areas),
        tolerance=f"{STRONG_DEPENDENCE:.0%} apart",
    )


def _sigma_trend(
    evidence: Evidence, column: str, has_trend: Callable[[Iterable[float]], bool]
) -> Finding:
    """Check a trend from both starts of Figure 5, by the paper's method and at the optimum."""

    def from_each_start(row_of: Callable[[str, str], Row]) -> list[list[float]]:
        return [[row_of("figure5", case)[column] for case in cases] for cases in RISING_SIGMA]

    on_mesh = from_each_start(evidence.by_paper_method)
    at_optimum = from_each_start(evidence.at_optimum)
    return Finding(
        holds=all(has_trend(values) for values in (*on_mesh, *at_optimum)),
        reason="For rising sigma, from each start.",
        paper_method="; ".join(map(listed, on_mesh)),
        best="; ".join(map(listed, at_optimum)),
    )


@check
def sigma_shortens_treatment(evidence: Evidence, _: str) -> Finding:
    return _sigma_trend(evidence, "total_time", falling)


@check
def sigma_raises_drugs(evidence: Evidence, _: str) -> Finding:
    return _sigma_trend(evidence, "total_drugs", rising)


@check
def sigma_widens_the_on_region(evidence: Evidence, _: str) -> Finding:
    """Compare the areas of the drug-on region in Figure 5. They do not depend on the start."""
    areas = [evidence.by_paper_method("figure5", case).on_area for case in ("a", "b", "c")]
    return Finding(
        holds=rising(areas),
        reason="The share of the area, for rising sigma.",
        paper_method=listed(areas),
    )


@check
def drug_speeds_angiogenic_recovery(evidence: Evidence, _: str) -> Finding:
    """Compare the times to recovery with and without drug, from both our starts in Figure 9(a)."""
    untreated = [evidence.by_paper_method("figure9", case).total_time for case in ("a3", "a4")]
    treated = [evidence.by_paper_method("figure9", case).total_time for case in ("a", "a2")]
    at_optimum = [evidence.at_optimum("figure9", case).total_time for case in ("a", "a2")]
    return Finding(
        holds=bool(np.less(treated, untreated).all()),
        reason=f"Untreated, our two starts take {listed(untreated)}.",
        paper_method=listed(treated),
        best=listed(at_optimum),
    )
