"""Statements about the game itself."""

from dataclasses import replace

import numpy as np

from adaptive_therapy.game import equations, reachability
from adaptive_therapy.replication import causes
from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.replication.statements.registry import check


@check
def reduced_start(e: Evidence, printed: str) -> Finding:
    q, p = equations.expit(np.array(e.start("figure2", "d").logit))
    ours = f"{q:.6g}, {p:.6g}"
    return Finding(ours == printed, "By the change of coordinates.", ours, ours, "proved")


@check
def regimes(e: Evidence, printed: str) -> Finding:
    cases = (("figure1", "a"), ("figure9", "a"), ("figure9", "b"))
    ours = ", ".join(e.problem(*case).regime for case in cases)
    return Finding(ours == printed, "By the paper's inequalities.", ours, ours, "proved")


@check
def untreated_never_recovers(e: Evidence, _: str) -> Finding:
    recovers, fails, _cycles = reachability.area_shares(e.problem("figure1", "a"), 0.0)
    reason = (
        f"The widest orbits cross a barrier: untreated, {recovers:.1%} of starts recover and "
        f"{fails:.1%} fail. The rest do cycle."
    )
    return Finding(recovers == 0, reason, best=float(recovers), cause=causes.EXCEPTION)


@check
def strong_mtd_always_recovers(e: Evidence, _: str) -> Finding:
    share = reachability.area_shares(problem := e.problem("figure2", "c"), problem.d_max)[
        reachability.RECOVERS
    ]
    reason = "x_G then falls at a rate that is bounded away from zero."
    return Finding(share > 1 - 1e-9, reason, best=float(share), certainty="proved")


@check
def borderline_mtd_always_recovers(e: Evidence, _: str) -> Finding:
    problem = e.problem("figure2", "c")
    dose = equations.gly_advantage(problem, 0.0)
    share = reachability.area_shares(replace(problem, d_max=dose), dose)[reachability.RECOVERS]
    reason = (
        f"At d_max = {dose:g}, x_G keeps falling but can level off above the barrier as VOP cells "
        f"die out: {share:.1%} of starts recover."
    )
    return Finding(share > 1 - 1e-9, reason, best=float(share), cause=causes.EXCEPTION)


@check
def weak_mtd_is_a_cyclic_game(e: Evidence, printed: str) -> Finding:
    problem = e.problem("figure6", "b")
    b_a = problem.b_a - (problem.n + 1) * problem.d_max
    ours = replace(problem, b_a=max(b_a, 0)).regime
    return Finding(ours == printed and b_a > 0, f"b_a becomes {b_a:g}.", ours, ours, "proved")


@check
def angiogenic_recovers_untreated(e: Evidence, _: str) -> Finding:
    fails = reachability.area_shares(e.problem("figure9", "a"), 0.0)[reachability.FAILS]
    reason = f"Nearly: {fails:.2%} of starts cross the failure barrier before VOP cells take over."
    return Finding(fails == 0, reason, best=float(1 - fails), cause=causes.EXCEPTION)


@check
def glycolytic_fails_untreated(e: Evidence, _: str) -> Finding:
    fails = reachability.area_shares(e.problem("figure9", "b"), 0.0)[reachability.FAILS]
    return Finding(fails > 1 - 1e-9, "x_G rises everywhere.", best=float(fails), certainty="proved")
