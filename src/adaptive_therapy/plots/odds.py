"""The dose and the chance of recovery of a random tumour, on the triangle."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import contourpy
import numpy as np
import pandas as pd
from matplotlib import style as mpl_style
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from scipy.ndimage import map_coordinates

from adaptive_therapy.models.game import equations
from adaptive_therapy.models.game.problem import Problem
from adaptive_therapy.plots import style
from adaptive_therapy.plots.page import Page
from adaptive_therapy.plots.summaries import BARRIERS, describe
from adaptive_therapy.plots.triangle import Triangle, place

REGIONS = ("drug off", "drug on", "chance under 0.1%", "chance over 99.9%")
DOUBT = 1e-3
SHADES = LinearSegmentedColormap.from_list("chance", [style.INK, style.GREEN, style.LIGHT_GREEN])


@dataclass(frozen=True, eq=False)
class Map:
    """With one budget left: rows even in p between the barriers, and columns even in q."""

    problem: Problem
    budget: float
    chance: np.ndarray
    keenness: np.ndarray
    """Positive where the drug is on."""

    @staticmethod
    def axes(problem: Problem, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Each is the middle of a cell, since on the failure barrier itself the chance is 0."""
        share = (np.arange(size) + 0.5) / size
        return share, problem.r_b + share * (1 - problem.f_b - problem.r_b)

    @staticmethod
    def points(problem: Problem, budget: float, size: int) -> np.ndarray:
        x, y = np.meshgrid(*map(equations.logit, Map.axes(problem, size)))
        return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, budget)])

    def _at_pixels(self, triangle: Triangle, values: np.ndarray) -> np.ndarray:
        (q, p), problem = triangle.pixels(), self.problem
        up = (p[:, None] - problem.r_b) / (1 - problem.f_b - problem.r_b)
        places = np.array(np.broadcast_arrays(up, q)) * len(values) - 0.5
        return map_coordinates(values, places, order=1, mode="nearest")

    def doses(self, ax: Axes, title: str = "") -> Triangle:
        """Where the dose matters and where it does not, with the curve of even chance."""
        triangle = Triangle(ax, self.problem, title)
        chance, keenness = (self._at_pixels(triangle, z) for z in (self.chance, self.keenness))
        kinds = np.select([chance < DOUBT, chance > 1 - DOUBT], [2, 3], keenness > 0)
        triangle.paint(kinds, [style.AREAS[name] for name in REGIONS])
        curves = contourpy.contour_generator(
            *self.axes(self.problem, len(self.chance)), self.chance
        )
        look = {key: style.LINES["even"][key] for key in ("color", "linewidth")}
        return triangle.curves([np.asarray(curve) for curve in curves.lines(0.5)], **look)

    def chances(self, ax: Axes, title: str = "") -> Triangle:
        triangle = Triangle(ax, self.problem, title)
        image = triangle.image(self._at_pixels(triangle, self.chance), cmap=SHADES, vmin=0, vmax=1)
        ax.figure.colorbar(image, cax=ax.inset_axes((0.9, 0.45, 0.03, 0.45)), ticks=[0, 0.5, 1])
        return triangle


def scatter(triangle: Triangle, courses: Sequence[pd.DataFrame]) -> None:
    """Random paths from one start. They switch too often for each switch to be marked."""
    for course in courses:
        across, up = place(course.x_d.to_numpy(), course.x_g.to_numpy())
        treated = (course.treatment == "on").to_numpy()
        treated = treated | np.append(False, treated[:-1])
        for kind, shown in (("off", up), ("on", np.where(treated, up, np.nan))):
            (line,) = triangle.ax.plot(across, shown, zorder=4, **style.line(kind))
            line.set_linewidth(line.get_linewidth() / 3)
    if courses:
        triangle.ax.plot(across[0], up[0], **style.mark("start"))


def summary(found: Map, noise: str, courses: Sequence[pd.DataFrame] = ()) -> Page:
    with mpl_style.context(["default", style.STYLE]):
        page = Page(7.6, 4.35)
        left, right = page.row(2, 3.6)
        scatter(found.doses(left, f"the dose, with a budget of {found.budget:g} left"), courses)
        found.chances(right, "the chance of recovering within it")
        page.keys(*REGIONS, "even", *BARRIERS, *["off", "on", "start"] * bool(courses), columns=5)
        page.note(textwrap.fill(f"noise={noise}, {describe(found.problem)}", 130))
    return page
