"""Statements about optimal policies."""

from dataclasses import replace
from itertools import product

import numpy as np

from adaptive_therapy.control.policy import policy_of
from adaptive_therapy.control.schedule import Schedule
from adaptive_therapy.game.landmarks import drug_bound
from adaptive_therapy.game.methods import game_spec
from adaptive_therapy.game.planning.extremals import cheapest
from adaptive_therapy.game.planning.loops import looping
from adaptive_therapy.game.planning.plan import best_plan
from adaptive_therapy.game.planning.switching_times import SwitchingTimeSearch
from adaptive_therapy.game.problem import State
from adaptive_therapy.game.simulation import HORIZON, simulate
from adaptive_therapy.replication import causes
from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.replication.statements.registry import check, listed, rising

STRADDLING = (3000, 3500)
"""From the start of Figure 3(b), the first mesh waits and the second treats at once."""


@check
def no_optimum_without_time_penalty(e: Evidence, _: str) -> Finding:
    problem, start = e.problem("figure2", "d"), e.start("figure2", "d")
    search = SwitchingTimeSearch(replace(problem, sigma=1e-9), start, HORIZON)
    ends = [search.final_point(search.refine(looping(search, bursts))) for bursts in (1, 2, 3)]
    excess = [end.drugs - drug_bound(problem, start) for end in ends]
    reason = f"With 1, 2 and 3 bursts, the drugs above the lower bound are {listed(excess)}."
    holds = rising(excess[::-1]) and rising(end.t for end in ends) and min(excess) > 0
    return Finding(holds, reason, best=f"times {listed(end.t for end in ends)}", certainty="likely")


@check
def bang_bang(e: Evidence, _: str) -> Finding:
    optima = e.table("optima")
    worst = float(optima[["pontryagin_at_switches", "pontryagin_wrong_sign"]].max().max())
    reason = (
        "Along every refined schedule the switching function has the sign that rules out a gain "
        "from any dose between. The exception is a hold at the failure barrier, which "
        f"{(optima.held != '').sum()} of our {len(optima)} runs needs."
    )
    return Finding(worst < 1e-3, reason, best=worst, tolerance="0.001")


@check
def optimal_is_cheapest(e: Evidence, _: str) -> Finding:
    costs = [e.row("figure2", case).overall_cost for case in "dbc"]
    reason = f"The optimal policy saves {1 - costs[0] / costs[2]:.0%} of the cost of MTD."
    return Finding(rising(costs), reason, listed(costs), e.best("figure2", "d").overall_cost)


@check
def caption_names_failing_panel(e: Evidence, printed: str) -> Finding:
    table = e.table("figure2")
    ours = ", ".join(table.panel[table.outcome == "failure"])
    return Finding(
        ours == printed, f"The policy that fails is in ({ours}).", ours, ours, cause=causes.SLIP
    )


@check
def chattering_prevents_failure(e: Evidence, _: str) -> Finding:
    start = e.start("figure3", "a2")
    ours, untreated = e.row("figure3", "a2"), simulate(e.policy.problem, start, Schedule())
    best = e.best("figure3", "a2")
    reason = f"Untreated, this start ends in {untreated.outcome}. It is held over {best.held}."
    holds = untreated.outcome == "failure" and ours.outcome == "recovery" and best.held != ""
    return Finding(holds, reason, ours.outcome, best.outcome)


@check
def start_is_on_shockline(e: Evidence, _: str) -> Finding:
    at_once, waiting = (e.row("figure3", case).overall_cost for case in ("b3", "b4"))
    nearest = e.start("figure3", "b")
    reason = (
        f"Treating at once costs {at_once:.4f} and waiting {waiting:.4f}. The nearest start with "
        f"equal costs is ({nearest.x_d:.4f}, {nearest.x_g:.4f}, {nearest.x_v:.4f})."
    )
    gap = abs(waiting / at_once - 1)
    problem, start = e.problem("figure3", "b3"), e.start("figure3", "b3")
    coarse, fine = (
        simulate(problem, start, policy_of(game_spec(problem, "paper", size).solve(threads=1))).cost
        for size in STRADDLING
    )
    cause = causes.UNKNOWN
    if abs(coarse - waiting) < 1e-3 and abs(fine - at_once) < 1e-3:
        cause = causes.COARSER_MESH
        reason += (
            " A mesh undercharges for the loop, which moves its shockline: that passes through "
            "the printed start between resolutions {} and {}.".format(*STRADDLING)
        )
    return Finding(gap < 0.003, reason, "", gap, "likely", "0.3%", cause)


@check
def waiting_trades_time_for_drugs(e: Evidence, _: str) -> Finding:
    at_once, waiting = e.row("figure3", "b"), e.row("figure3", "b2")
    reason = (
        f"Drugs {waiting.total_drugs:.4g} against {at_once.total_drugs:.4g}, "
        f"time {waiting.total_time:.4g} against {at_once.total_time:.4g}."
    )
    holds = waiting.total_drugs < at_once.total_drugs and waiting.total_time > at_once.total_time
    return Finding(holds, reason, best=listed([waiting.overall_cost, at_once.overall_cost]))


@check
def two_local_optima(e: Evidence, _: str) -> Finding:
    at_once, waiting = (e.row("figure3", case).overall_cost for case in ("c", "c2"))
    best = cheapest(e.problem("figure3", "c"), e.start("figure3", "c")).cost
    reason = f"At once costs {at_once:.4f}; the best wait for one loop costs {waiting:.4f}."
    holds = at_once < waiting and at_once <= best * (1 + 1e-6)
    return Finding(holds, f"{reason} No extremal is cheaper than the first.", best=best)


@check
def three_kinds_of_schedule(e: Evidence, _: str) -> Finding:
    problem = e.policy.problem
    starts = [State(i / 12, j / 12, (12 - i - j) / 12) for i in range(12) for j in range(1, 12 - i)]
    kinds = {tuple(kind for *_, kind in best_plan(problem, start).arcs) for start in starts[::2]}
    bursts = max(len(spans.split()) for spans in e.table("optima").drug_on)
    reason = f"Optimal runs include pure MTD, no drug at all, and up to {bursts} bursts."
    return Finding({("on",), ("off",)} <= kinds and bursts > 1, reason, certainty="likely")


@check
def mesh_policy_is_globally_optimal(e: Evidence, _: str) -> Finding:
    optima = e.table("optima")
    pairs = list(zip(optima.figure, optima.case, strict=True))
    excess = {p: e.row(*p).overall_cost / e.best(*p).overall_cost - 1 for p in pairs}
    figure, case = worst = max(excess, key=excess.__getitem__)
    reason = (
        "True of the equation, but not of its solution on the mesh: following the mesh's policy "
        f"in Figure {figure[6:]}({case[0]}) costs {excess[worst]:.1%} more than the optimum."
    )
    costs = e.row(*worst).overall_cost, e.best(*worst).overall_cost
    return Finding(excess[worst] < 0.003, reason, *costs, tolerance="0.3%", cause=causes.UNRESOLVED)


@check
def feedback_is_more_robust(e: Evidence, _: str) -> Finding:
    problem, start = e.policy.problem, e.start("figure2", "d")
    schedule = best_plan(problem, start).schedule
    worlds = [
        replace(problem, b_a=problem.b_a * a, b_v=problem.b_v * v, c=problem.c * c)
        for a, v, c in product((0.97, 1.03), repeat=3)
    ]
    feedback, fixed = (
        np.mean([simulate(world, start, control).cost for world in worlds])
        for control in (e.policy, schedule)
    )
    reason = (
        f"With b_a, b_v and c each 3% off and the state known exactly, feedback costs "
        f"{feedback:.4g} on average and the fixed schedule {fixed:.4g}. The monitoring extension "
        "adds sparse and noisy measurements."
    )
    return Finding(feedback < fixed, reason, best=float(feedback), certainty="likely")
