"""Statements about the game itself, untreated or under a constant dose. None needs a grid."""

from dataclasses import replace

import numpy as np

from adaptive_therapy.game import equations, reachability
from adaptive_therapy.replication import causes
from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.replication.statements.registry import check

ALL_STARTS = 1 - 1e-9
"""A fraction of the area above this is the whole of it, up to rounding."""


@check
def reduced_start(evidence: Evidence, printed: str) -> Finding:
    """Convert the start of Figure 2 to the paper's coordinates (q, p)."""
    q, p = equations.expit(np.array(evidence.start("figure2", "d").logit))
    ours = f"{q:.6g}, {p:.6g}"
    return Finding(
        holds=ours == printed,
        reason="By the change of coordinates.",
        paper_method=ours,
        best=ours,
        certainty="proved",
    )


@check
def regimes(evidence: Evidence, printed: str) -> Finding:
    """Classify the tumours that the paper gives as its examples of the three regimes."""
    examples = (("figure1", "a"), ("figure9", "a"), ("figure9", "b"))
    ours = ", ".join(evidence.problem(figure, case).regime for figure, case in examples)
    return Finding(
        holds=ours == printed,
        reason="By the paper's inequalities.",
        paper_method=ours,
        best=ours,
        certainty="proved",
    )


@check
def untreated_never_recovers(evidence: Evidence, _: str) -> Finding:
    """Measure the starts of the cyclic tumour whose drug-free orbits cross a barrier."""
    recovers, fails, _cycles = reachability.area_fractions(evidence.problem("figure1", "a"), 0.0)
    reason = (
        f"The widest orbits cross a barrier: untreated, {recovers:.1%} of starts recover and "
        f"{fails:.1%} fail. The rest do cycle."
    )
    return Finding(holds=recovers == 0, reason=reason, best=float(recovers), cause=causes.EXCEPTION)


@check
def strong_mtd_always_recovers(evidence: Evidence, _: str) -> Finding:
    """Measure the starts that constant MTD cures in Figure 2, where d_max > b_a / (n + 1)."""
    problem = evidence.problem("figure2", "c")
    recovers = reachability.area_fractions(problem, problem.d_max)[reachability.RECOVERS]
    return Finding(
        holds=recovers > ALL_STARTS,
        reason="x_G then falls at a rate that is bounded away from zero.",
        best=float(recovers),
        certainty="proved",
    )


@check
def borderline_mtd_always_recovers(evidence: Evidence, _: str) -> Finding:
    """Measure the starts that constant MTD cures when d_max is exactly b_a / (n + 1)."""
    problem = evidence.problem("figure2", "c")
    dose = equations.gly_advantage(problem, 0.0)  # b_a / (n + 1), which it has without VOP cells
    recovers = reachability.area_fractions(replace(problem, d_max=dose), dose)[
        reachability.RECOVERS
    ]
    reason = (
        f"At d_max = {dose:g}, x_G keeps falling but can level off above the barrier as VOP cells "
        f"die out: {recovers:.1%} of starts recover."
    )
    return Finding(
        holds=recovers > ALL_STARTS, reason=reason, best=float(recovers), cause=causes.EXCEPTION
    )


@check
def weak_mtd_is_a_cyclic_game(evidence: Evidence, printed: str) -> Finding:
    """Classify the untreated game that moves as Figure 6 does under constant MTD.

    The dynamics depend on b_a and the dose d only through b_a / (n + 1) - d, so a constant dose
    is the same as a smaller b_a.
    """
    problem = evidence.problem("figure6", "b")
    b_a = problem.b_a - (problem.n + 1) * problem.d_max
    ours = replace(problem, b_a=max(b_a, 0)).regime
    return Finding(
        holds=ours == printed and b_a > 0,
        reason=f"b_a becomes {b_a:g}.",
        paper_method=ours,
        best=ours,
        certainty="proved",
    )


@check
def angiogenic_recovers_untreated(evidence: Evidence, _: str) -> Finding:
    """Measure the starts from which the tumour of Figure 9(a) fails without drug."""
    fails = reachability.area_fractions(evidence.problem("figure9", "a"), 0.0)[reachability.FAILS]
    reason = f"Nearly: {fails:.2%} of starts cross the failure barrier before VOP cells take over."
    return Finding(holds=fails == 0, reason=reason, best=float(1 - fails), cause=causes.EXCEPTION)


@check
def glycolytic_fails_untreated(evidence: Evidence, _: str) -> Finding:
    """Measure the starts from which the tumour of Figure 9(b) fails without drug."""
    fails = reachability.area_fractions(evidence.problem("figure9", "b"), 0.0)[reachability.FAILS]
    return Finding(
        holds=fails > ALL_STARTS,
        reason="x_G rises everywhere.",
        best=float(fails),
        certainty="proved",
    )
