"""Pictures for a user's model, on the plane of its two states."""

import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.ticker import LogitLocator, NullLocator
from scipy import ndimage

from adaptive_therapy.control.path import stretches
from adaptive_therapy.control.policy import policy_of
from adaptive_therapy.models.axes import Axis
from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import Page, is_framed

SAMPLES = 480
TIE = 3e-4
"""Of a typical value. Where the first dose matters less, the grid cannot tell which is best."""


class Plane:
    """The ranges of a model, each on its own scale, with the limits marked."""

    def __init__(self, ax: Axes, model: Model, title: str = "") -> None:
        self.ax, self.system = ax, model.system
        if is_framed(ax):
            return
        first, second = self.system.axes
        scale(ax, "x", first)
        scale(ax, "y", second)
        ax.set(xlim=(first.low, first.high), ylim=(second.low, second.high))
        if title:
            ax.set_title(title, parse_math=False)
        for key, level in self.limits.items():
            look = style.LINES[key]
            line: Any = {
                "colors": [look["color"]],
                "linewidths": 1,
                "linestyles": [(0, look["dashes"])],
            }
            ax.contourf(*self.lines, level, [0, np.inf], colors=[style.BEYOND], zorder=1)
            ax.contour(*self.lines, level, [0], **line)

    @cached_property
    def points(self) -> np.ndarray:
        return np.array(np.meshgrid(*(np.linspace(*a.ends, SAMPLES) for a in self.system.axes)))

    @cached_property
    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.system.axes
        return first.state(self.points[0, 0]), second.state(self.points[1, :, 0])

    @cached_property
    def limits(self) -> dict[str, np.ndarray]:
        """The level of each condition whose border is in view."""
        survey = self.system.survey
        found = survey.levels_at(survey.states_at(self.points))
        levels = {key: np.clip(found[key], -1e300, 1e300) for key in reversed(found)}
        return {key: z for key, z in levels.items() if np.nanmin(z) <= 0 < np.nanmax(z)}

    def policy(self, grid: ModelGrid) -> list[str]:
        """Paint the regions, and return their names."""
        region, (x, y) = policy_of(grid).on, self.points
        kinds = np.array([region.contains(x[0], height) for height in y[:, 0]]).astype(int)
        values = grid.estimate(x, y)
        apart = grid.never_fails(values) if grid.for_ever else np.isnan(values)
        kinds[_ties(grid)] = 3
        kinds[apart] = 2
        names = [
            "drug off",
            "drug on",
            "never progresses" if grid.for_ever else "no recovery found",
        ]
        names.append("either dose")
        palette = (255 * to_rgba_array([style.AREAS[name] for name in names])).astype(np.uint8)
        # The samples are even on each axis's own scale, so an image there will do, and is quick.
        corners = self.ax.transScale.transform(np.transpose(self.lines)[[0, -1]])
        image = AxesImage(self.ax, origin="lower", extent=tuple(corners.T.ravel()), zorder=0)
        image.set(data=palette[kinds], transform=self.ax.transLimits + self.ax.transAxes)
        self.ax.add_image(image)
        return [names[kind] for kind in np.unique(kinds[self.system.survey.is_open(self.points)])]

    def run(self, path: pd.DataFrame, **look: Any) -> "Plane":
        x, y = (path[axis.name].to_numpy() for axis in self.system.axes)
        for first, last in stretches(path.treatment):
            line = style.line(path.treatment.iloc[first]) | look
            self.ax.plot(x[first : last + 1], y[first : last + 1], zorder=3, **line)
        self.ax.plot(x[0], y[0], **style.mark("start"))
        return self

    def line(self, path: pd.DataFrame, **look: Any) -> "Plane":
        self.ax.plot(*(path[axis.name] for axis in self.system.axes), **{"zorder": 2.5, **look})
        return self


def _ties(grid: ModelGrid) -> np.ndarray:
    """At the samples. Only a patch counts, and not the curve along which the dose switches."""
    with np.errstate(invalid="ignore"):
        gaps = np.abs(grid.square[0] - grid.square[1]) / grid.system.unit
    known = np.isfinite(gaps)
    total, count = (ndimage.gaussian_filter(z, 2) for z in (np.where(known, gaps, 0), 1.0 * known))
    return ndimage.zoom(TIE * count - total, SAMPLES / len(gaps), order=1) > 0


def scale(ax: Axes, which: str, axis: Axis) -> None:
    ax.set(**{f"{which}scale": axis.scale})
    ticks = getattr(ax, f"{which}axis")
    ticks.set_label_text(axis.name, parse_math=False)
    ticks.set_minor_locator(NullLocator())
    if axis.scale == "log":
        ticks.set_major_formatter(_power_of_ten)
    if axis.scale == "logit":
        ticks.set_major_locator(LogitLocator(nbins=5))
        ticks.set_major_formatter("{x:.12g}")


def _power_of_ten(value: float, _: int) -> str:
    """In plain text, which is drawn several times faster than matplotlib's own formula."""
    power = np.log10(value)
    if abs(power - round(power)) > 1e-9:
        return f"{value:g}"
    return "10" + str(round(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _footnote(page: Page, model: Model) -> None:
    lines = textwrap.wrap(str(model), int(17 * page.get_figwidth()), max_lines=3)
    page.note("\n".join(lines).replace("$", r"\$"))


def _treatments(paths: Sequence[pd.DataFrame]) -> list[Any]:
    used = {kind for path in paths for kind in path.treatment}
    labels = {"off": "", "on": "", "hold": "held, with part of the dose"}
    return [style.key(kind, label) for kind, label in labels.items() if kind in used]


def _painted(plane: Plane, grid: ModelGrid, paths: Sequence[pd.DataFrame]) -> list[str]:
    for path in paths:
        plane.run(path)
    return plane.policy(grid)


def policy(
    grid: ModelGrid, paths: Sequence[pd.DataFrame] = (), ax: Axes | None = None
) -> Page | Axes:
    """The regions of a policy, and any trajectories on them."""
    if ax is not None:
        _painted(Plane(ax, grid.problem), grid, paths)
        return ax
    with style.own_style():
        page = Page(5.2, 5.8)
        aim = "longest survival" if grid.for_ever else "cheapest recovery"
        plane = Plane(
            page.row(1, 4.7, (0.75, 0.3, 0.35, 0.45))[0], grid.problem, f"the policy for the {aim}"
        )
        regions = _painted(plane, grid, paths)
        page.keys(*regions, *plane.limits, *_treatments(paths), columns=4)
        _footnote(page, grid.problem)
    return page


def runs(model: Model, named: Sequence[tuple[str, pd.DataFrame, str]]) -> Page:
    """Each path on the plane and against time, with a title for both, one above the other."""
    with style.own_style():
        page = Page(7.2, 2.6 * len(named) + 1.0)
        for name, path, totals in named:
            top = page.used + 0.3
            plane = Plane(page.box(0.7, top, 2.1, 1.85), model, name).run(path)
            strips = [page.box(3.6, top + 0.72 * k, 3.4, 0.62 if k < 2 else 0.41) for k in range(3)]
            against_time(strips, model, path)
            strips[0].set_title(totals)
            page.used += 2.6
        page.keys(*_treatments([path for _, path, _ in named]), "start", *plane.limits)
        _footnote(page, model)
    return page


def against_time(
    strips: Sequence[Axes], model: Model, path: pd.DataFrame, *rivals: pd.DataFrame, **look: Any
) -> None:
    """Each state, and below them the dose. Rivals are drawn with `look`, while the path lasts."""
    for ax, axis in zip(strips, model.system.axes, strict=False):
        narrow = path[axis.name].max() < 30 * path[axis.name].min()
        scale(ax, "y", axis._replace(scale="linear") if narrow or axis.scale == "logit" else axis)
        ax.plot(path.time, path[axis.name], color=style.INK, marker="")
        for rival in (rival[rival.time <= 1.01 * path.time.iloc[-1]] for rival in rivals):
            ax.plot(rival.time, rival[axis.name], **look)
        ax.tick_params(labelbottom=False)
    dose = strips[2]
    dose.fill_between(
        path.time, path.dose, step="post", facecolor=style.PINK, edgecolor=style.RED, linewidth=0.6
    )
    dose.set(ylim=(0, 1.05 * model.parameters["d_max"]), ylabel="dose", xlabel="time")
    for ax in strips:
        ax.set_xlim(0, 1.01 * path.time.iloc[-1] or 1)
