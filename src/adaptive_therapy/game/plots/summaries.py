"""Ready-made pictures for the Python interface and the command line.

Sizes and positions are in inches.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd
from matplotlib.axes import Axes

from adaptive_therapy.control.problem import ShownRun
from adaptive_therapy.game.plots import series
from adaptive_therapy.game.plots.triangle import Triangle
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.plots.page import Page
from adaptive_therapy.support.plots.style import own_style

BARRIERS = ("recovery", "failure")
"""The entries of a legend for the two barriers."""
FOOTNOTE_COLUMNS = 88
"""The characters that fit across the picture of a policy."""
RUN_HEIGHT = 2.7
"""The height of the pair of panels that show one run."""
FOOTER_HEIGHT = 0.85
"""The room under the runs for the legend and the parameters."""


def describe(problem: Problem) -> str:
    """List the parameters of a problem on one line."""
    return ", ".join(f"{name}={value:.4g}" for name, value in asdict(problem).items())


def policy(
    policy_map: PolicyMap, paths: Sequence[pd.DataFrame] = (), ax: Axes | None = None
) -> Page | Axes:
    """Draw the regions of a policy with the paths of any runs, on `ax` or else on a new page."""
    if ax is not None:
        _draw_policy(Triangle(ax, policy_map.problem), policy_map, paths)
        return ax
    with own_style():
        page = Page(width=5.2, height=5.7)
        regime, incurable = policy_map.problem.regime, policy_map.incurable_area
        title = f"{regime} tumour, {incurable:.1%} of starts incurable"
        (panel,) = page.row(1, height=4.75)
        _draw_policy(Triangle(panel, policy_map.problem, title), policy_map, paths)
        path_keys = ("off", "on") if paths else ()
        page.keys("drug off", "drug on", "incurable", "flow", *BARRIERS, *path_keys, columns=4)
        page.note(textwrap.fill(describe(policy_map.problem), FOOTNOTE_COLUMNS))
    return page


def _draw_policy(triangle: Triangle, policy_map: PolicyMap, paths: Sequence[pd.DataFrame]) -> None:
    triangle.policy(policy_map)
    for path in paths:
        triangle.run(path)


def runs(problem: Problem, named: Sequence[ShownRun]) -> Page:
    """Draw runs one above the other, each on the triangle and against time."""
    with own_style():
        page = Page(width=7.2, height=RUN_HEIGHT * len(named) + FOOTER_HEIGHT)
        for name, path, totals, _ in named:
            top = page.used
            left_panel = page.box(left=0.1, top=top + 0.25, width=2.7, height=2.4)
            Triangle(left_panel, problem, name).run(path)
            right_panel = page.box(left=3.4, top=top + 0.3, width=3.6, height=1.95)
            series.time_series(right_panel, problem, path)
            right_panel.set_title(totals)
            page.used += RUN_HEIGHT
        any_holds = any("hold" in set(run.path.treatment) for run in named)
        hold_keys = ["hold"] if any_holds else []
        page.keys("off", "on", *hold_keys, "switch", "end", *BARRIERS, *series.KEYS)
        page.note(describe(problem))
    return page
