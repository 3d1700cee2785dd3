"""A policy that is drawn once, and the runs that are drawn over it for each start."""

import io
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave
from matplotlib.lines import Line2D

import adaptive_therapy as at
from adaptive_therapy.control.words import TITLES
from adaptive_therapy.game.plots import series, summaries
from adaptive_therapy.models import plots as plane
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import Page

WIDTH, HEIGHT, DPI = 9.0, 4.9, 150
BESIDE: dict[str, Any] = {"color": "#5B2C9E", "linewidth": 1.1, "marker": ""}
_drawing = partial(style.own_style, {"figure.dpi": DPI, "axes.titley": 1})


def _shortened(run: at.Run, plan: at.Run) -> at.Run:
    """A few loops of a game that never ends say more than all of them."""
    if run.outcome != "neither" or isinstance(run.problem, at.Model):
        return run
    enough = max(run.total_time / 10, plan.total_time * (plan.outcome != "neither"))
    return replace(run, path=run.path[run.path[:, 0] <= enough])


def _empty(ax: Axes) -> None:
    for artist in [*ax.lines, *ax.patches, *ax.collections]:
        artist.remove()
    ax.relim()
    ax.set_autoscale_on(True)


class Board:
    def __init__(self, solution: at.Solution) -> None:
        self.solution, self.problem = solution, solution.problem
        own = isinstance(self.problem, at.Model)
        with _drawing():
            self.page = page = Page(WIDTH, HEIGHT)
            page.saved_dpi = DPI // 2  # a pixel of the regions for each of the picture
            self.ax = page.box(*(0.65, 0.15, 3.8, 3.45) if own else (0.1, 0.0, 4.4, 4.05))
            solution.plot(ax=self.ax)
            page.used = 4.05
            survival = own and self.problem.objective == "survival"
            apart = "never progresses" if survival else "no recovery found" if own else "incurable"
            areas: tuple[str, ...] = ("drug off", "drug on", apart)
            areas += ("either dose",) * own
            lines = [style.key("off", "plan: no drug"), style.key("on", "plan: MTD")]
            lines += [
                style.key("hold", "plan: held"),
                Line2D([], [], label="constant MTD", **BESIDE),
            ]
            in_time = Line2D([], [], color=style.INK, marker="", label="plan, against time")
            others = [in_time] if own else series.KEYS
            page.keys(*areas, *lines, *summaries.BARRIERS, *others, columns=7 - own)
            about = str(self.problem) if own else summaries.describe(self.problem)
            page.note(textwrap.fill(about, 165, max_lines=2).replace("$", r"\$"))
            self.canvas = FigureCanvasAgg(page)
            self.canvas.draw()
            self.blank = self.canvas.copy_from_bbox(page.bbox)
            strips = [(5.3, 0.15 + 1.3 * k, 3.55, (1.15, 1.15, 0.85)[k]) for k in range(3)]
            graphs = [(5.1, 0.3 + 1.95 * k, 3.75, 1.35) for k in range(2)]
            self.in_time = [page.box(*place) for place in (strips if own else graphs)]
            """Kept from one start to the next, because making axes takes longer than a plan."""

    def point(self, across: float, up: float) -> tuple[float, float]:
        """On the policy's axes, from shares of the picture's width and height."""
        pixel = np.multiply([across, up], self.page.bbox.size)
        x, y = self.ax.transData.inverted().transform(pixel)
        return float(x), float(y)

    def picture(self, runs: Mapping[str, at.Run]) -> bytes:
        """A PNG, of the policy alone if there are no runs."""
        runs = {name: _shortened(run, runs["plan"]) for name, run in runs.items()}
        with _drawing():
            self.canvas.restore_region(self.blank)
            kept = len(self.ax.lines)
            try:
                if runs:
                    runs["mtd"].plot(ax=self.ax, **BESIDE)
                    runs["plan"].plot(ax=self.ax)
                    self._against_time(runs)
                    for artist in (
                        sorted(self.ax.lines[kept:], key=Line2D.get_zorder) + self.in_time
                    ):
                        self.page.draw_artist(artist)
            finally:
                for line in self.ax.lines[kept:]:
                    line.remove()
                for ax in self.in_time:
                    _empty(ax)
            pixels = np.asarray(self.canvas.buffer_rgba())
            imsave(png := io.BytesIO(), pixels, dpi=DPI, pil_kwargs={"compress_level": 1})
        return png.getvalue()

    def _against_time(self, runs: Mapping[str, at.Run]) -> None:
        paths = {TITLES.get(name, name): run.to_frame() for name, run in runs.items()}
        if isinstance(self.problem, at.Model):
            plane.against_time(self.in_time, self.problem, *paths.values(), **BESIDE)
            return
        for ax, (name, path) in zip(self.in_time, paths.items(), strict=True):
            series.time_series(ax, self.problem, path)
            ax.set_title(name)
