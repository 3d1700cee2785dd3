"""A policy that is drawn once, and the runs that are drawn over it for each start."""

import io
import textwrap
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave
from matplotlib.lines import Line2D

import adaptive_therapy as at
from adaptive_therapy.explorer.subject import MTD_LINE, Subject
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import Page

WIDTH, HEIGHT, DPI = 9.0, 4.9, 150
_drawing = partial(style.own_style, {"figure.dpi": DPI, "axes.titley": 1})


def _empty(ax: Axes) -> None:
    for artist in [*ax.lines, *ax.patches, *ax.collections]:
        artist.remove()
    ax.relim()
    ax.set_autoscale_on(True)


class Board:
    def __init__(self, subject: Subject, solution: at.Solution) -> None:
        self.subject, self.solution, self.problem = subject, solution, solution.problem
        arrangement = subject.arrangement(self.problem)
        with _drawing():
            self.page = page = Page(WIDTH, HEIGHT)
            page.saved_dpi = DPI // 2  # a pixel of the regions for each of the picture
            self.ax = page.box(*arrangement.policy)
            solution.plot(ax=self.ax)
            page.used = 4.05
            lines = [style.key("off", "plan: no drug"), style.key("on", "plan: MTD")]
            lines += [
                style.key("hold", "plan: held"),
                Line2D([], [], label="constant MTD", **MTD_LINE),
            ]
            keys = *arrangement.regions, *lines, "recovery", "failure", *arrangement.keys_in_time
            page.keys(*keys, columns=arrangement.legend_columns)
            page.note(textwrap.fill(arrangement.footnote, 165, max_lines=2).replace("$", r"\$"))
            self.canvas = FigureCanvasAgg(page)
            self.canvas.draw()
            self.blank = self.canvas.copy_from_bbox(page.bbox)
            self.in_time = [page.box(*place) for place in arrangement.in_time]
            """Kept from one start to the next, because making axes takes longer than a plan."""

    def point(self, across: float, up: float) -> tuple[float, float]:
        """On the policy's axes, from shares of the picture's width and height."""
        pixel = np.multiply([across, up], self.page.bbox.size)
        x, y = self.ax.transData.inverted().transform(pixel)
        return float(x), float(y)

    def picture(self, runs: Mapping[str, at.Run]) -> bytes:
        """A PNG, of the policy alone if there are no runs."""
        runs = {name: self.subject.shortened(run, runs["plan"]) for name, run in runs.items()}
        with _drawing():
            self.canvas.restore_region(self.blank)
            kept = len(self.ax.lines)
            try:
                if runs:
                    runs["mtd"].plot(ax=self.ax, **MTD_LINE)
                    runs["plan"].plot(ax=self.ax)
                    self.subject.draw_in_time(self.in_time, runs)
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
