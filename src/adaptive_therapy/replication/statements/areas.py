"""Statements about incurable areas."""

from dataclasses import replace

from adaptive_therapy.replication import causes
from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.replication.statements.registry import check, listed, rising


@check
def policy_rescues_most_starts(e: Evidence, _: str) -> Finding:
    ours, best = (
        [1 - e.row("figure7", b)[column] / e.row("figure7", a)[column] for a, b in ("ab", "cd")]
        for column in ("incurable_area", "exact_incurable_area")
    )
    reason = "The share of MTD's incurable area that becomes curable, for each pair of barriers."
    return Finding(
        min(*ours, *best) > 0.5, reason, listed(ours), listed(best), tolerance="over half"
    )


def _area_trend(e: Evidence, cases: str, order: str) -> Finding:
    ours, best = (
        [e.row("figure10", case)[column] for case in cases]
        for column in ("incurable_area", "exact_incurable_area")
    )
    reason = f"The incurable share of the area, for {order}."
    return Finding(rising(ours) and rising(best), reason, listed(ours), listed(best))


@check
def incurable_grows_as_d_max_falls(e: Evidence, _: str) -> Finding:
    return _area_trend(e, "abc", "falling d_max")


@check
def incurable_grows_as_b_v_falls(e: Evidence, _: str) -> Finding:
    return _area_trend(e, "def", "falling b_v")


@check
def incurable_grows_as_d_max_rises(e: Evidence, _: str) -> Finding:
    finding = _area_trend(e, "cba", "rising d_max")
    reason = f"{finding.reason} It cannot grow: a larger d_max allows every earlier schedule."
    return replace(finding, reason=reason, certainty="proved", cause=causes.SLIP)
