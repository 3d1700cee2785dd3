"""The dose and the chance of recovery of a random tumour, on the triangle."""

import textwrap
from collections.abc import Sequence

import contourpy
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from scipy.ndimage import map_coordinates

from adaptive_therapy.game.plots.summaries import BARRIERS, describe
from adaptive_therapy.game.plots.triangle import Triangle, place
from adaptive_therapy.noise.budget_map import BudgetMap
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import Page

REGIONS = ("drug off", "drug on", "chance under 0.1%", "chance over 99.9%")
DOUBT = 1e-3
SHADES = LinearSegmentedColormap.from_list("chance", [style.INK, style.GREEN, style.LIGHT_GREEN])


def _at_pixels(triangle: Triangle, values: np.ndarray) -> np.ndarray:
    (q, p), problem = triangle.pixels(), triangle.problem
    up = (p[:, None] - problem.r_b) / (1 - problem.f_b - problem.r_b)
    places = np.array(np.broadcast_arrays(up, q)) * len(values) - 0.5
    return map_coordinates(values, places, order=1, mode="nearest")


def doses(ax: Axes, found: BudgetMap, title: str = "") -> Triangle:
    """Where the dose matters and where it does not, with the curve of even chance."""
    triangle = Triangle(ax, found.problem, title)
    chance, keenness = (_at_pixels(triangle, z) for z in (found.chance, found.keenness))
    kinds = np.select([chance < DOUBT, chance > 1 - DOUBT], [2, 3], keenness > 0)
    triangle.paint(kinds, [style.AREAS[name] for name in REGIONS])
    curves = contourpy.contour_generator(
        *found.axes(found.problem, len(found.chance)), found.chance
    )
    look = {key: style.LINES["even"][key] for key in ("color", "linewidth")}
    return triangle.curves([np.asarray(curve) for curve in curves.lines(0.5)], **look)


def chances(ax: Axes, found: BudgetMap, title: str = "") -> Triangle:
    triangle = Triangle(ax, found.problem, title)
    image = triangle.image(_at_pixels(triangle, found.chance), cmap=SHADES, vmin=0, vmax=1)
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


def summary(found: BudgetMap, noise: str, courses: Sequence[pd.DataFrame] = ()) -> Page:
    with style.own_style():
        page = Page(7.6, 4.35)
        left, right = page.row(2, 3.6)
        scatter(doses(left, found, f"the dose, with a budget of {found.budget:g} left"), courses)
        chances(right, found, "the chance of recovering within it")
        page.keys(*REGIONS, "even", *BARRIERS, *["off", "on", "start"] * bool(courses), columns=5)
        page.note(textwrap.fill(f"noise={noise}, {describe(found.problem)}", 130))
    return page
