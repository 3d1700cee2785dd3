"""The picture of a trial: Kaplan-Meier curves above its table. Sizes are inches."""

import textwrap
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from adaptive_therapy.measurements.trials.results import Trial, in_words
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import Page, mark_framed

OWN_LOOKS: dict[str, dict[str, Any]] = {
    "mtd": {"color": style.RED, "linewidth": 1.6},
    "threshold": {"color": style.DARK_BLUE, "linewidth": 1.1, "dashes": (4, 1.5)},
    "learning": {"color": style.GREEN, "linewidth": 1.6},
    "informed": {"color": style.INK, "linewidth": 0.9, "dashes": (1, 1.5)},
}
RULE_COLOURS = ("#C77700", "#8A3FA0", "#1CA3EC", style.GRAY)
MOST_STEPS = 2000
"""A curve with more is drawn through so many of them, which the eye cannot tell apart."""


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The style of each strategy's line."""
    colours = cycle(RULE_COLOURS)
    return {
        name: OWN_LOOKS.get(name)
        or {"color": next(colours), "linewidth": 1, "dashes": (5, 1, 1, 1)}
        for name in names
    }


def draw_curves(ax: Axes, curves: pd.DataFrame) -> Axes:
    mark_framed(ax)
    lines, styles = [], looks(curves.strategy.unique())
    for name, look in styles.items():
        curve = curves[curves.strategy == name]
        curve = curve.iloc[
            np.unique(np.linspace(0, len(curve) - 1, MOST_STEPS).round().astype(int))
        ]
        band: Any = {"step": "post", "color": look["color"], "alpha": 0.13, "linewidth": 0}
        ax.fill_between(curve.time, curve.low, curve.high, **band)
        lines += ax.plot(curve.time, curve.survival, drawstyle="steps-post", marker="", **look)
    ax.set(xlim=(0, curves.time.max()), ylim=(0, 1.02), xlabel="time", ylabel="not yet progressed")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    for text in ax.legend(lines, list(styles), loc="best").get_texts():
        text.set_parse_math(False)
    return ax


def page(trial: Trial) -> Page:
    design, table = trial._design, trial.table
    notes = [f"The bands are 95% intervals. The threshold is: {trial._threshold}."]
    notes += [f"Note: {note}." for note in trial.notes]
    lines = [line for note in notes for line in textwrap.wrap(note, 115)]
    with style.own_style():
        sheet = Page(6.4, 3.95 + 0.175 * len(table) + 0.13 * len(lines))
        (ax,) = sheet.graphs(1, 3.5)
        title = f"{len(trial._results.times):,} virtual patients, seen every {design.interval:g}"
        draw_curves(ax, trial.curves).set_title(title)
        header, *rows = in_words(table)
        sheet.table(header, rows, widths=(3, 4, 2, 2, 3))
        sheet.note("\n".join(lines).replace("$", r"\$"))
    return sheet
