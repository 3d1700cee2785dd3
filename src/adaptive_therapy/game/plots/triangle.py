"""The GLY-VOP-DEF triangle, with GLY on top, VOP at the left and DEF at the right.

This is a ternary plot with sides of length one. A position on the page is (across, up), and a state
is given by its fractions or by the reduced coordinates (q, p) of `game.equations`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Polygon

from adaptive_therapy.control.path import stretches
from adaptive_therapy.game import equations, reachability
from adaptive_therapy.game.equations import Real
from adaptive_therapy.game.plots.series import ends_on_barrier
from adaptive_therapy.game.policy_map import INCURABLE, OFF, ON, SAMPLES, Curve, PolicyMap
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import mark_framed

HEIGHT = np.sqrt(3) / 2
WHOLE = (0.0, 1.0, 0.0, HEIGHT)
"""The window that shows the whole triangle."""

USUAL_DPI = 200
"""The resolution that is assumed for a user's own figure, the same as that of our pages."""
OVERSAMPLING = 2
"""Regions are painted this much finer than the saved picture, which smooths their edges."""
MOST_PIXELS = 2400
"""The most pixels across a panel, which bounds the time and memory that a large one takes."""
HIGHEST_P = 1 - 1e-9
"""At the top corner, where p = 1, q is undefined."""
ARROWS_PER_INCH = 6
ARROW_LENGTHS_PER_INCH = 11
"""So an arrow is about half as long as the distance to the next."""
SWITCHING_CURVE_COLOR = "#9A8A2A"

# The layers of a panel, from the back, as matplotlib's zorder.
BACKGROUND, REGIONS, CURVES, ARROWS, FRAME = -1, 0, 1, 2, 3
PLAIN_LINE, UNTREATED_ARC, TREATED_ARC = 3.5, 4, 5


def place(x_d: Real, x_g: Real) -> tuple[Real, Real]:
    """The position of a state on the page, or the direction of a velocity."""
    return x_d + x_g / 2, x_g * HEIGHT


def state_at(across: float, up: float) -> tuple[float, float, float]:
    """The fractions (x_d, x_g, x_v) at a position. Outside the triangle, a fraction is negative."""
    x_g = up / HEIGHT
    return across - x_g / 2, x_g, 1 - across - x_g / 2


def _place_reduced(q: Real, p: Real) -> tuple[Real, Real]:
    """The position on the page of a state that is given as (q, p)."""
    x_d, x_g, _ = equations.fractions(q, p)
    return place(x_d, x_g)


def _place_curve(curve: Curve) -> np.ndarray:
    return np.column_stack(_place_reduced(*curve.T))


@dataclass
class Triangle:
    """One panel that shows the triangle. Most drawing methods return it, so they can be chained.

    Making one draws the outline and the barriers, unless the axes already have them.
    """

    ax: Axes
    problem: Problem
    title: str = ""
    window: tuple[float, float, float, float] = WHOLE
    """(left, right, bottom, top) on the page. Any but WHOLE makes a close-up."""

    def __post_init__(self) -> None:
        low, high = self.problem.r_b, 1 - self.problem.f_b
        # The corners of the band between the barriers: two on recovery, and then two on failure.
        self._band = _place_curve(np.array([(1, low), (0, low), (0, high), (1, high)]))
        if not mark_framed(self.ax):
            self._draw_frame()

    def _draw_frame(self) -> None:
        ax = self.ax
        ax.set_aspect("equal", anchor="N")
        ax.set_axis_off()
        if self.title:
            ax.set_title(self.title, y=1.0)
        corners = [(0, 0), (1, 0), (0.5, HEIGHT)]
        ax.add_patch(Polygon(corners, facecolor=style.BEYOND, linewidth=0, zorder=BACKGROUND))
        ax.add_patch(Polygon(corners, fill=False, edgecolor=style.INK, linewidth=0.7, zorder=FRAME))
        ax.plot(*self._band[:2].T, zorder=FRAME, **style.line("recovery"))
        ax.plot(*self._band[2:].T, zorder=FRAME, **style.line("failure"))
        if self.window == WHOLE:
            ax.set(xlim=(-0.04, 1.04), ylim=(-0.08, HEIGHT + 0.08))
            ax.text(0.5, HEIGHT + 0.012, "GLY", ha="center", va="bottom", size=7)
            ax.text(-0.02, -0.02, "VOP", ha="left", va="top", size=7)
            ax.text(1.02, -0.02, "DEF", ha="right", va="top", size=7)
        else:
            left, right, bottom, top = self.window
            ax.set(xlim=(left, right), ylim=(bottom, top))
        ax.set_autoscale_on(False)

    def constant(self, dose: float) -> "Triangle":
        """Draw the phase portrait under a constant dose."""
        color = style.YELLOW if dose else style.BLUE
        self.ax.add_patch(Polygon(self._band, facecolor=color, linewidth=0, zorder=REGIONS))
        q, p = self._arrow_positions()
        self._draw_arrows(q, p, dose)
        return self

    def policy(
        self, policy_map: PolicyMap, arrows: bool = True, off: str = style.BLUE
    ) -> "Triangle":
        """Paint the drug-on, drug-off and incurable regions, with arrows for the closed-loop flow.

        `off` is the colour of the drug-off region.
        """
        q, p = self.pixels()
        regions = np.where(_drug_is_on(policy_map, q, p), ON, OFF)
        regions[self.incurable(policy_map, q, p)] = INCURABLE
        self.paint(regions, [off, style.YELLOW, style.DARK_GREEN])
        if self.window == WHOLE:
            self.curves(policy_map.switching_curves(), color=SWITCHING_CURVE_COLOR, linewidth=0.3)
        if arrows:
            q, p = self._arrow_positions()
            curable = ~self.incurable(policy_map, q, p)
            q, p = q[curable], p[curable]
            doses = np.where(_drug_is_on(policy_map, q, p), self.problem.d_max, 0.0)
            self._draw_arrows(q, p, doses)
        return self

    def outcome_at_pixels(self, dose: float | None = None) -> np.ndarray:
        """The outcome at each pixel under a constant dose, or else under the best policy."""
        q, p = self.pixels()
        y = np.clip(equations.logit(p), self.problem.y_r, self.problem.y_f)
        return reachability.outcomes(self.problem, equations.logit(q), y[:, None], dose)

    def outcomes(self, dose: float) -> "Triangle":
        """Paint the starts that recover, fail or cycle under a constant dose."""
        colors = [style.AREAS[name] for name in ("recovers", "fails", "cycles")]
        return self.paint(self.outcome_at_pixels(dose), colors)

    def run(self, path: pd.DataFrame, start: str = "start", halo: bool = False) -> "Triangle":
        """Draw a path from `Run.to_frame`, with marks at its start, its switches and its end.

        `start` names the style of the first mark. A `halo` sets the path off from a dark ground.
        """
        effects = style.HALO if halo else None
        points = np.column_stack(place(path.x_d.to_numpy(), path.x_g.to_numpy()))
        for first, last in stretches(path.treatment):
            treatment = path.treatment.iloc[first]
            layer = UNTREATED_ARC if treatment == "off" else TREATED_ARC
            arc = points[first : last + 1]
            self.ax.plot(*arc.T, path_effects=effects, zorder=layer, **style.line(treatment))
            if first > 0:
                self.ax.plot(*points[first], **style.mark("switch"))
        self.ax.plot(*points[0], **style.mark(start))
        if ends_on_barrier(self.problem, path):
            self.ax.plot(*points[-1], **style.mark("end"))
        return self

    def line(self, path: pd.DataFrame, **look: Any) -> "Triangle":
        """Draw a path as one plain line, with the given matplotlib properties."""
        across, up = place(path.x_d.to_numpy(), path.x_g.to_numpy())
        self.ax.plot(across, up, **{"zorder": PLAIN_LINE, **look})
        return self

    def curves(self, curves: Sequence[Curve], **line: Any) -> "Triangle":
        """Draw curves that are given as rows of (q, p)."""
        placed = [_place_curve(curve) for curve in curves]
        self.ax.add_collection(LineCollection(placed, zorder=CURVES, **line))
        return self

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """The states at which regions are painted: q for each pixel, and p for each row of them.

        A pixel beside the triangle takes the q of the nearer edge.
        """
        left, right, bottom, top = self.window
        per_inch = OVERSAMPLING * getattr(self.ax.figure, "saved_dpi", USUAL_DPI)
        count = min(int(per_inch * self.ax.bbox.width / self.ax.figure.dpi), MOST_PIXELS)
        centres = (np.arange(count) + 0.5) / count
        p = np.minimum((bottom + centres * (top - bottom)) / HEIGHT, HIGHEST_P)
        x_d = left + centres * (right - left) - p[:, None] / 2
        return np.clip(1 - x_d / (1 - p[:, None]), 0, 1), p

    def paint(self, kinds: np.ndarray, colors: Sequence[str]) -> "Triangle":
        """Fill the band between the barriers with `colors[kinds]`, given at `pixels`."""
        palette = (255 * to_rgba_array(list(colors))).round().astype(np.uint8)
        self.image(palette[kinds])
        return self

    def image(self, pixels: np.ndarray, **options: Any) -> Any:
        """Show an array given at `pixels` between the barriers, and return matplotlib's image."""
        image = self.ax.imshow(
            pixels, extent=self.window, origin="lower", zorder=REGIONS, **options
        )
        image.set_clip_path(Polygon(self._band, transform=self.ax.transData))
        return image

    def incurable(self, policy_map: PolicyMap, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Whether each state is incurable, going by the nearest sample of a policy map.

        q and p are either two lists of equal length, or the result of `pixels`.
        """
        last = SAMPLES - 1
        low, high = self.problem.r_b, 1 - self.problem.f_b
        row = np.rint(np.clip((p - low) / (high - low), 0, 1) * last).astype(int)
        column = np.rint(q * last).astype(int)
        if q.ndim > 1:
            row = row[:, None]
        return np.isinf(policy_map.values[row, column])

    def nearest(self, q: Real, p: Real, values: Real, where: np.ndarray) -> np.ndarray:
        """Make an image from values at scattered states (q, p), by nearest-neighbour interpolation.

        Only the `pixels` that `where` chooses are filled, and the others are NaN.
        """
        from scipy.spatial import KDTree

        result = np.full(where.shape, np.nan)
        if len(values):
            pixel_q, row_p = self.pixels()
            pixel_p = np.broadcast_to(row_p[:, None], pixel_q.shape)
            tree = KDTree(np.column_stack([q, p]))
            _, closest = tree.query(np.column_stack([pixel_q[where], pixel_p[where]]))
            result[where] = np.asarray(values)[closest]
        return result

    def _arrow_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The (q, p) of a triangular lattice, within the window and between the barriers."""
        left, right, bottom, top = self.window
        count = round(ARROWS_PER_INCH * self.ax.bbox.width / self.ax.figure.dpi / (right - left))
        # The offset of a third puts each arrow at the centre of a small triangle.
        x_d, x_g = (np.indices((count, count)).reshape(2, -1) + 1 / 3) / count
        across, up = place(x_d, x_g)
        keep = (x_d + x_g < 1) & (self.problem.r_b < x_g) & (x_g < 1 - self.problem.f_b)
        keep &= (left < across) & (across < right) & (bottom < up) & (up < top)
        return 1 - x_d[keep] / (1 - x_g[keep]), x_g[keep]

    def _draw_arrows(self, q: np.ndarray, p: np.ndarray, dose: Real) -> None:
        """Draw arrows of one length, which show the direction of the flow and not its speed."""
        if not len(q):
            return
        dx_d, dx_g, _ = equations.simplex_velocity(self.problem, q, p, dose)
        d_across, d_up = place(dx_d, dx_g)
        speed = np.hypot(d_across, d_up) + 1e-300  # it is zero at a fixed point
        across, up = _place_reduced(q, p)
        self.ax.quiver(
            across,
            up,
            d_across / speed,
            d_up / speed,
            color=style.GRAY,
            pivot="middle",
            units="inches",
            scale=ARROW_LENGTHS_PER_INCH,
            width=0.006,
            headwidth=5,
            headlength=6,
            headaxislength=5,
            zorder=ARROWS,
        )


def _drug_is_on(policy_map: PolicyMap, q: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Whether each state is in the drug-on region. Each p goes with one q, or with a row of q."""
    states = zip(equations.logit(q), equations.logit(p), strict=True)
    return np.array([policy_map.policy.on.contains(x, y) for x, y in states])
