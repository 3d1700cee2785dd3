"""Statements about the incurable area: the fraction of starts from which no recovery follows.

Each is checked twice, on the area that the paper's mesh gives and on the exact one.
"""

from collections.abc import Sequence
from dataclasses import replace

from adaptive_therapy.replication import causes
from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.replication.statements.registry import check, listed, rising


@check
def policy_rescues_most_starts(evidence: Evidence, _: str) -> Finding:
    """Compare the incurable areas of constant MTD and of the optimal policy, in Figure 7."""
    on_mesh, exact = [], []
    for mtd_case, optimal_case in (("a", "b"), ("c", "d")):  # narrow barriers, then wide ones
        optimal = evidence.by_paper_method("figure7", optimal_case)
        mtd = evidence.by_paper_method("figure7", mtd_case)
        on_mesh.append(1 - optimal.incurable_area / mtd.incurable_area)
        exact.append(1 - optimal.exact_incurable_area / mtd.exact_incurable_area)
    reason = "The share of MTD's incurable area that becomes curable, for each pair of barriers."
    return Finding(
        holds=min(*on_mesh, *exact) > 0.5,
        reason=reason,
        paper_method=listed(on_mesh),
        best=listed(exact),
        tolerance="over half",
    )


def _area_grows(evidence: Evidence, cases: Sequence[str], order: str) -> Finding:
    """Check that the area grows from each of these cases of Figure 10 to the next."""
    rows = [evidence.by_paper_method("figure10", case) for case in cases]
    on_mesh = [row.incurable_area for row in rows]
    exact = [row.exact_incurable_area for row in rows]
    return Finding(
        holds=rising(on_mesh) and rising(exact),
        reason=f"The incurable share of the area, for {order}.",
        paper_method=listed(on_mesh),
        best=listed(exact),
    )


@check
def incurable_grows_as_d_max_falls(evidence: Evidence, _: str) -> Finding:
    return _area_grows(evidence, ("a", "b", "c"), "falling d_max")


@check
def incurable_grows_as_b_v_falls(evidence: Evidence, _: str) -> Finding:
    return _area_grows(evidence, ("d", "e", "f"), "falling b_v")


@check
def incurable_grows_as_d_max_rises(evidence: Evidence, _: str) -> Finding:
    """Read the top row of Figure 10 backwards, since the text says the opposite of the figure."""
    finding = _area_grows(evidence, ("c", "b", "a"), "rising d_max")
    reason = f"{finding.reason} It cannot grow: a larger d_max allows every earlier schedule."
    return replace(finding, reason=reason, certainty="proved", cause=causes.SLIP)
