"""One check for each statement in config/claims.yaml, under the same name."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from adaptive_therapy.analysis.loops import looping
from adaptive_therapy.models.game import equations, regions
from adaptive_therapy.models.game.landmarks import drug_bound
from adaptive_therapy.models.game.problem import State
from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.solvers.paper import plain
from adaptive_therapy.solvers.paper.mesh import Mesh
from adaptive_therapy.trajectories.plan import best_run
from adaptive_therapy.trajectories.refine import Search
from adaptive_therapy.trajectories.run import Schedule
from adaptive_therapy.trajectories.simulate import HORIZON, simulate

Check = Callable[[Evidence, str], Finding]
CHECKS: dict[str, Check] = {}


def check(function: Check) -> Check:
    CHECKS[function.__name__] = function
    return function


def _list(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.5g}" for value in values)


def _rising(values: Iterable[float]) -> bool:
    return bool((np.diff(list(values)) > 0).all())


# The model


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
    recovers, fails, _cycles = regions.shares(e.problem("figure1", "a"), 0.0)
    reason = (
        f"The widest orbits cross a barrier: untreated, {recovers:.1%} of starts recover and "
        f"{fails:.1%} fail. The rest do cycle."
    )
    return Finding(recovers == 0, reason, best=float(recovers))


@check
def strong_mtd_always_recovers(e: Evidence, _: str) -> Finding:
    share = regions.shares(problem := e.problem("figure2", "c"), problem.d_max)[regions.RECOVERS]
    reason = "x_G then falls at a rate that is bounded away from zero."
    return Finding(share > 1 - 1e-9, reason, best=float(share), certainty="proved")


@check
def borderline_mtd_always_recovers(e: Evidence, _: str) -> Finding:
    problem = e.problem("figure2", "c")
    dose = equations.gly_advantage(problem, 0.0)
    share = regions.shares(replace(problem, d_max=dose), dose)[regions.RECOVERS]
    reason = (
        f"At d_max = {dose:g}, x_G keeps falling but can level off above the barrier as VOP cells "
        f"die out: {share:.1%} of starts recover."
    )
    return Finding(share > 1 - 1e-9, reason, best=float(share))


@check
def weak_mtd_is_a_cyclic_game(e: Evidence, printed: str) -> Finding:
    problem = e.problem("figure6", "b")
    b_a = problem.b_a - (problem.n + 1) * problem.d_max
    ours = replace(problem, b_a=max(b_a, 0)).regime
    return Finding(ours == printed and b_a > 0, f"b_a becomes {b_a:g}.", ours, ours, "proved")


@check
def angiogenic_recovers_untreated(e: Evidence, _: str) -> Finding:
    fails = regions.shares(e.problem("figure9", "a"), 0.0)[regions.FAILS]
    reason = f"Nearly: {fails:.2%} of starts cross the failure barrier before VOP cells take over."
    return Finding(fails == 0, reason, best=float(1 - fails))


@check
def glycolytic_fails_untreated(e: Evidence, _: str) -> Finding:
    fails = regions.shares(e.problem("figure9", "b"), 0.0)[regions.FAILS]
    return Finding(fails > 1 - 1e-9, "x_G rises everywhere.", best=float(fails), certainty="proved")


# Optimal policies


@check
def no_optimum_without_time_penalty(e: Evidence, _: str) -> Finding:
    problem, start = e.problem("figure2", "d"), e.start("figure2", "d")
    search = Search(replace(problem, sigma=1e-9), start, HORIZON)
    ends = [search.end(search.refine(looping(search, bursts))) for bursts in (1, 2, 3)]
    excess = [end.drugs - drug_bound(problem, start) for end in ends]
    reason = f"With 1, 2 and 3 bursts, the drugs above the lower bound are {_list(excess)}."
    holds = _rising(excess[::-1]) and _rising(end.t for end in ends) and min(excess) > 0
    return Finding(holds, reason, best=f"times {_list(end.t for end in ends)}", certainty="likely")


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
    return Finding(_rising(costs), reason, _list(costs), e.best("figure2", "d").overall_cost)


@check
def caption_names_failing_panel(e: Evidence, printed: str) -> Finding:
    table = e.table("figure2")
    ours = ", ".join(table.panel[table.outcome == "failure"])
    return Finding(ours == printed, f"The policy that fails is in ({ours}).", ours, ours)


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
    return Finding(gap < 0.003, reason, best=gap, certainty="likely", tolerance="0.3%")


@check
def waiting_trades_time_for_drugs(e: Evidence, _: str) -> Finding:
    at_once, waiting = e.row("figure3", "b"), e.row("figure3", "b2")
    reason = (
        f"Drugs {waiting.total_drugs:.4g} against {at_once.total_drugs:.4g}, "
        f"time {waiting.total_time:.4g} against {at_once.total_time:.4g}."
    )
    holds = waiting.total_drugs < at_once.total_drugs and waiting.total_time > at_once.total_time
    return Finding(holds, reason, best=_list([waiting.overall_cost, at_once.overall_cost]))


@check
def two_local_optima(e: Evidence, _: str) -> Finding:
    at_once, waiting = (e.row("figure3", case).overall_cost for case in ("c", "c2"))
    best = best_run(e.policy, e.start("figure3", "c")).cost
    reason = f"At once costs {at_once:.4f}; the best wait for one loop costs {waiting:.4f}."
    holds = at_once < waiting and at_once <= best * (1 + 1e-6)
    return Finding(holds, reason, best=best, certainty="likely")


@check
def three_kinds_of_schedule(e: Evidence, _: str) -> Finding:
    starts = [State(i / 12, j / 12, (12 - i - j) / 12) for i in range(12) for j in range(1, 12 - i)]
    kinds = {tuple(kind for *_, kind in best_run(e.policy, start).arcs) for start in starts[::2]}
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
        f"in Figure {figure[6:]}({case[0]}) costs {excess[worst]:.1%} more than our best."
    )
    costs = e.row(*worst).overall_cost, e.best(*worst).overall_cost
    return Finding(excess[worst] < 0.003, reason, *costs, tolerance="0.3%")


@check
def feedback_is_more_robust(e: Evidence, _: str) -> Finding:
    problem, start = e.policy.problem, e.start("figure2", "d")
    schedule = best_run(e.policy, start).schedule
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


# Trends


@check
def d_max_shapes_the_on_region(e: Evidence, _: str) -> Finding:
    areas = [e.row("figure4", case).on_area for case in "abcd"]
    reason = "The share of the area with the drug on, for rising d_max."
    return Finding(max(areas) > 1.25 * min(areas), reason, _list(areas), tolerance="25% apart")


def _sigma_trend(e: Evidence, column: str, sign: int) -> Finding:
    ours, best = (
        [[source("figure5", case)[column] for case in cases] for cases in ("abc", "def")]
        for source in (e.row, e.best)
    )
    holds = all(_rising(sign * np.array(values)) for values in (*ours, *best))
    shown = ("; ".join(map(_list, values)) for values in (ours, best))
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
    return Finding(_rising(areas), "The share of the area, for rising sigma.", _list(areas))


@check
def drug_speeds_angiogenic_recovery(e: Evidence, _: str) -> Finding:
    alone = [e.row("figure9", case).total_time for case in ("a3", "a4")]
    ours, best = ([s("figure9", case).total_time for case in ("a", "a2")] for s in (e.row, e.best))
    reason = f"Untreated, our two starts take {_list(alone)}."
    return Finding(bool(np.less(ours, alone).all()), reason, _list(ours), _list(best))


# Incurable areas


@check
def policy_rescues_most_starts(e: Evidence, _: str) -> Finding:
    ours, best = (
        [1 - e.row("figure7", b)[column] / e.row("figure7", a)[column] for a, b in ("ab", "cd")]
        for column in ("incurable_area", "exact_incurable_area")
    )
    reason = "The share of MTD's incurable area that becomes curable, for each pair of barriers."
    return Finding(min(*ours, *best) > 0.5, reason, _list(ours), _list(best), tolerance="over half")


def _area_trend(e: Evidence, cases: str, order: str) -> Finding:
    ours, best = (
        [e.row("figure10", case)[column] for case in cases]
        for column in ("incurable_area", "exact_incurable_area")
    )
    reason = f"The incurable share of the area, for {order}."
    return Finding(_rising(ours) and _rising(best), reason, _list(ours), _list(best))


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
    return replace(finding, reason=reason, certainty="proved")


# The numerical method


@check
def node_count(e: Evidence, printed: str) -> Finding:
    nodes = Mesh.of(e.problem("figure3", "a"), 9000).nodes
    reason = "Nodes of the mesh of spacing 1/9000 that lie between the barriers."
    return Finding(nodes == int(printed), reason, nodes, nodes, "proved")


@check
def sweep_count(e: Evidence, printed: str) -> Finding:
    problem, sizes = e.problem("figure3", "a"), (300, 600, 900)
    counts = [plain.solve(problem, Mesh.of(problem, size), 1e-5)[1] for size in sizes]
    reason = (
        f"Our counts are for resolutions {_list(sizes)}, because at 9000 counting takes minutes "
        "(docs/performance.md). They depend on the four orders, which the paper does not give."
    )
    return Finding(min(counts) <= int(printed), reason, _list(counts), certainty="likely")


@check
def scheme_is_first_order(e: Evidence, printed: str) -> Finding:
    table = e.table("convergence")
    order = float(table[table.method == "paper"].order.iloc[0])
    reason = "Fitted to the error of the value at the start of Figure 2."
    return Finding(abs(order - float(printed)) < 0.25, reason, order, tolerance="0.25")


@check
def narrow_barriers_need_a_finer_mesh(e: Evidence, printed: str) -> Finding:
    rows = float(printed) * 9000
    reason = f"At resolution 9000 such a barrier lies {rows:g} rows from the edge."
    return Finding(rows < 1, reason, rows, certainty="proved")
