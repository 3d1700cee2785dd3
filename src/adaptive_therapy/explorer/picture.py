"""The explorer's picture: a policy, with the runs from the latest start over it and beside it.

Drawing the policy is slow, so it is done once and its pixels are kept. For each start they are
restored and only the runs are drawn, which matplotlib calls blitting.
"""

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
from adaptive_therapy.explorer.subject import MTD_LINE, PictureLayout, Subject
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import Page

WIDTH, HEIGHT = 9.0, 4.9  # inches
DPI = 150
LEGEND_TOP = 4.05
"""In inches from the top. Every subject's axes end above it."""
FOOTNOTE_WIDTH = 165
"""The characters of small print in one line across the picture."""

_drawing = partial(style.own_style, {"figure.dpi": DPI, "axes.titley": 1})


def _remove_data(ax: Axes) -> None:
    """Empty some axes, but keep their ticks and labels, which `ax.clear` would make anew."""
    for artist in [*ax.lines, *ax.patches, *ax.collections]:
        artist.remove()
    ax.relim()
    ax.set_autoscale_on(True)


class PolicyPicture:
    """The drawn policy of one solved problem, ready for the runs from any start."""

    def __init__(self, subject: Subject, solution: at.Solution) -> None:
        self.subject = subject
        self.solution = solution
        self.problem = solution.problem
        layout = subject.picture_layout(self.problem)
        with _drawing():
            self.page = Page(WIDTH, HEIGHT)
            self.page.saved_dpi = DPI // 2  # regions are painted at twice this, so at DPI
            self.ax = self.page.box(*layout.policy)
            solution.plot(ax=self.ax)
            self._draw_legend(layout)
            self.canvas = FigureCanvasAgg(self.page)
            self.canvas.draw()
            self.background = self.canvas.copy_from_bbox(self.page.bbox)
            # These are kept from one start to the next: making axes takes longer than a plan.
            self.time_series = [self.page.box(*box) for box in layout.time_series]

    def _draw_legend(self, layout: PictureLayout) -> None:
        self.page.used = LEGEND_TOP
        self.page.keys(
            *layout.regions,
            style.key("off", "plan: no drug"),
            style.key("on", "plan: MTD"),
            style.key("hold", "plan: held"),
            Line2D([], [], label="constant MTD", **MTD_LINE),
            "recovery",
            "failure",
            *layout.time_series_keys,
            columns=layout.legend_columns,
        )
        footnote = textwrap.fill(layout.footnote, FOOTNOTE_WIDTH, max_lines=2)
        self.page.note(footnote.replace("$", r"\$"))  # or matplotlib would read a formula

    def point(self, across: float, up: float) -> tuple[float, float]:
        """Convert fractions of the picture's width and height to a point on the policy's axes."""
        pixel = np.multiply([across, up], self.page.bbox.size)
        x, y = self.ax.transData.inverted().transform(pixel)
        return float(x), float(y)

    def png(self, runs: Mapping[str, at.Run]) -> bytes:
        """Draw the runs, if there are any, over the policy, and return the picture as a PNG."""
        runs = {name: self.subject.shortened(run, runs["plan"]) for name, run in runs.items()}
        with _drawing():
            self.canvas.restore_region(self.background)
            policy_line_count = len(self.ax.lines)
            try:
                if runs:
                    runs["mtd"].plot(ax=self.ax, **MTD_LINE)
                    runs["plan"].plot(ax=self.ax)
                    self.subject.draw_time_series(self.time_series, runs)
                    new_lines = sorted(self.ax.lines[policy_line_count:], key=Line2D.get_zorder)
                    for artist in [*new_lines, *self.time_series]:
                        self.page.draw_artist(artist)
            finally:
                for line in self.ax.lines[policy_line_count:]:
                    line.remove()
                for ax in self.time_series:
                    _remove_data(ax)
            pixels = np.asarray(self.canvas.buffer_rgba())
            png = io.BytesIO()
            imsave(png, pixels, dpi=DPI, pil_kwargs={"compress_level": 1})  # quick, not small
        return png.getvalue()
