"""Ready-made pictures for the Python interface and the command line."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd
from matplotlib.axes import Axes

from adaptive_therapy.game.plots import series
from adaptive_therapy.game.plots.triangle import Triangle
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.plots.page import Page
from adaptive_therapy.support.plots.style import own_style

BARRIERS = ("recovery", "failure")


def describe(problem: Problem) -> str:
    return ", ".join(f"{name}={value:.4g}" for name, value in asdict(problem).items())


def policy(
    policy_map: PolicyMap, paths: Sequence[pd.DataFrame] = (), ax: Axes | None = None
) -> Page | Axes:
    """The regions of a policy, and any trajectories on them."""
    if ax is not None:
        triangle = Triangle(ax, policy_map.problem).policy(policy_map)
        for path in paths:
            triangle.run(path)
        return ax
    with own_style():
        page = Page(5.2, 5.7)
        regime, incurable = policy_map.problem.regime, policy_map.incurable_area
        title = f"{regime} tumour, {incurable:.1%} of starts incurable"
        policy(policy_map, paths, Triangle(page.row(1, 4.75)[0], policy_map.problem, title).ax)
        drawn = ("off", "on") if paths else ()
        page.keys("drug off", "drug on", "incurable", "flow", *BARRIERS, *drawn, columns=4)
        page.note(textwrap.fill(describe(policy_map.problem), 88))
    return page


def runs(problem: Problem, named: Sequence[tuple[str, pd.DataFrame, str]]) -> Page:
    """Each path on the triangle and against time, with a title for both, one above the other."""
    with own_style():
        page = Page(7.2, 2.7 * len(named) + 0.85)
        for name, path, totals in named:
            top = page.used
            Triangle(page.box(0.1, top + 0.25, 2.7, 2.4), problem, name).run(path)
            ax = page.box(3.4, top + 0.3, 3.6, 1.95)
            series.time_series(ax, problem, path)
            ax.set_title(totals)
            page.used += 2.7
        held = ["hold"] if any("hold" in set(path.treatment) for _, path, _ in named) else []
        page.keys("off", "on", *held, "switch", "end", *BARRIERS, *series.KEYS)
        page.note(describe(problem))
    return page
