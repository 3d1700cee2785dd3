"""The GLY-VOP-DEF triangle, with GLY on top, VOP at the left and DEF at the right."""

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
from adaptive_therapy.game.plots.series import crosses
from adaptive_therapy.game.policy_map import INCURABLE, SAMPLES, Curve, PolicyMap
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.plots import style
from adaptive_therapy.support.plots.page import is_framed

HEIGHT = np.sqrt(3) / 2
WHOLE = (0.0, 1.0, 0.0, HEIGHT)


def place(x_d: Real, x_g: Real) -> tuple[Real, Real]:
    """The position of a state on the page, or the direction of a velocity."""
    return x_d + x_g / 2, x_g * HEIGHT


def state_at(across: float, up: float) -> tuple[float, float, float]:
    """The inverse of `place`. Outside the triangle, a fraction is negative."""
    x_g = up / HEIGHT
    return across - x_g / 2, x_g, 1 - across - x_g / 2


def placed(curve: Curve) -> np.ndarray:
    return np.column_stack(place(*equations.fractions(*curve.T)[:2]))


@dataclass
class Triangle:
    """One panel. `window` is (left, right, bottom, top); any but the whole makes a close-up."""

    ax: Axes
    problem: Problem
    title: str = ""
    window: tuple[float, float, float, float] = WHOLE

    @property
    def density(self) -> float:
        """Pixels to the inch: twice those of the saved picture."""
        return 2 * getattr(self.ax.figure, "saved_dpi", 200)

    def __post_init__(self) -> None:
        ax, (left, right, bottom, top) = self.ax, self.window
        low, high = self.problem.r_b, 1 - self.problem.f_b
        self._band = placed(np.array([(1, low), (0, low), (0, high), (1, high)]))
        if is_framed(ax):
            return
        ax.set_aspect("equal", anchor="N")
        ax.set_axis_off()
        if self.title:
            ax.set_title(self.title, y=1.0)
        corners = [(0, 0), (1, 0), (0.5, HEIGHT)]
        ax.add_patch(Polygon(corners, facecolor=style.BEYOND, linewidth=0, zorder=-1))
        ax.add_patch(Polygon(corners, fill=False, edgecolor=style.INK, linewidth=0.7, zorder=3))
        ax.plot(*self._band[:2].T, zorder=3, **style.line("recovery"))
        ax.plot(*self._band[2:].T, zorder=3, **style.line("failure"))
        if self.window == WHOLE:
            ax.set(xlim=(-0.04, 1.04), ylim=(-0.08, HEIGHT + 0.08))
            ax.text(0.5, HEIGHT + 0.012, "GLY", ha="center", va="bottom", size=7)
            ax.text(-0.02, -0.02, "VOP", ha="left", va="top", size=7)
            ax.text(1.02, -0.02, "DEF", ha="right", va="top", size=7)
        else:
            ax.set(xlim=(left, right), ylim=(bottom, top))
        ax.set_autoscale_on(False)

    def constant(self, dose: float) -> "Triangle":
        """The phase portrait under one dose."""
        color = style.YELLOW if dose else style.BLUE
        self.ax.add_patch(Polygon(self._band, facecolor=color, linewidth=0, zorder=0))
        q, p = self._arrow_feet()
        self._arrows(q, p, dose)
        return self

    def policy(
        self, policy_map: PolicyMap, arrows: bool = True, off: str = style.BLUE
    ) -> "Triangle":
        """The on, off and incurable regions, and the flow that results."""
        q, p = self.pixels()
        on = np.array(
            [policy_map.policy.on.contains(*row) for row in zip(*_logits(q, p), strict=True)]
        )
        kinds = np.where(self.incurable(policy_map, q, p), INCURABLE, on)
        self.paint(kinds, [off, style.YELLOW, style.DARK_GREEN])
        if self.window == WHOLE:
            self.curves(policy_map.switching_curves(), color="#9A8A2A", linewidth=0.3)
        if arrows:
            q, p = self._arrow_feet()
            q, p = (z[~self.incurable(policy_map, q, p)] for z in (q, p))
            on = np.array(
                [policy_map.policy.on.contains(*z) for z in zip(*_logits(q, p), strict=True)]
            )
            self._arrows(q, p, on * self.problem.d_max)
        return self

    def fates(self, dose: float | None = None) -> np.ndarray:
        """What becomes of each pixel under one dose, or else under the best policy."""
        x, y = _logits(*self.pixels())
        return reachability.outcomes(
            self.problem, x, np.clip(y, self.problem.y_r, self.problem.y_f)[:, None], dose
        )

    def outcomes(self, dose: float) -> "Triangle":
        """Which starts recover, fail or cycle under one dose."""
        colors = [style.AREAS[name] for name in ("recovers", "fails", "cycles")]
        return self.paint(self.fates(dose), colors)

    def run(self, path: pd.DataFrame, start: str = "start", halo: bool = False) -> "Triangle":
        """A trajectory as `Run.to_frame` gives it, with marks at its start, switches and end."""
        points = np.column_stack(place(path.x_d.to_numpy(), path.x_g.to_numpy()))
        for first, last in stretches(path.treatment):
            treatment, effects = path.treatment.iloc[first], style.HALO if halo else None
            arc, above = points[first : last + 1].T, 4 if treatment == "off" else 5
            self.ax.plot(*arc, path_effects=effects, zorder=above, **style.line(treatment))
            if first:
                self.ax.plot(*points[first], **style.mark("switch"))
        self.ax.plot(*points[0], **style.mark(start))
        if crosses(self.problem, path):
            self.ax.plot(*points[-1], **style.mark("end"))
        return self

    def line(self, path: pd.DataFrame, **look: Any) -> "Triangle":
        self.ax.plot(*place(path.x_d.to_numpy(), path.x_g.to_numpy()), **{"zorder": 3.5, **look})
        return self

    def curves(self, curves: Sequence[Curve], **line: Any) -> "Triangle":
        self.ax.add_collection(LineCollection([placed(c) for c in curves], zorder=1, **line))
        return self

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """q for each pixel of the window, and p for each row."""
        left, right, bottom, top = self.window
        count = min(int(self.density * self.ax.bbox.width / self.ax.figure.dpi), 2400)
        share = (np.arange(count) + 0.5) / count
        p = np.minimum((bottom + share * (top - bottom)) / HEIGHT, 1 - 1e-9)
        x_d = left + share * (right - left) - p[:, None] / 2
        return np.clip(1 - x_d / (1 - p[:, None]), 0, 1), p

    def paint(self, kinds: np.ndarray, colors: Sequence[str]) -> "Triangle":
        """Fill the band between the barriers with `colors[kinds]`, given at `pixels`."""
        palette = (255 * to_rgba_array(list(colors))).round().astype(np.uint8)
        self.image(palette[kinds])
        return self

    def image(self, pixels: np.ndarray, **options: Any) -> Any:
        image = self.ax.imshow(pixels, extent=self.window, origin="lower", zorder=0, **options)
        image.set_clip_path(Polygon(self._band, transform=self.ax.transData))
        return image

    def incurable(self, policy_map: PolicyMap, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Whether the chart's nearest sample is incurable."""
        last, (low, high) = SAMPLES - 1, (self.problem.r_b, 1 - self.problem.f_b)
        row = np.rint(np.clip((p - low) / (high - low), 0, 1) * last).astype(int)
        column = np.rint(q * last).astype(int)
        return np.isinf(policy_map.values[row if q.ndim == 1 else row[:, None], column])

    def nearest(self, q: Real, p: Real, values: Real, where: np.ndarray) -> np.ndarray:
        """Scattered values spread over the chosen `pixels`, with NaN on the others."""
        from scipy.spatial import KDTree

        result = np.full(where.shape, np.nan)
        if len(values):
            across, up = np.broadcast_arrays(self.pixels()[0], self.pixels()[1][:, None])
            tree = KDTree(np.column_stack([q, p]))
            result[where] = np.asarray(values)[tree.query(np.c_[across[where], up[where]])[1]]
        return result

    def _arrow_feet(self) -> tuple[np.ndarray, np.ndarray]:
        """A triangular lattice of states, about a sixth of an inch apart."""
        left, right, bottom, top = self.window
        count = round(6 * self.ax.bbox.width / self.ax.figure.dpi / (right - left))
        x_d, x_g = (np.indices((count, count)).reshape(2, -1) + 1 / 3) / count
        across, up = place(x_d, x_g)
        keep = (x_d + x_g < 1) & (self.problem.r_b < x_g) & (x_g < 1 - self.problem.f_b)
        keep &= (left < across) & (across < right) & (bottom < up) & (up < top)
        return 1 - x_d[keep] / (1 - x_g[keep]), x_g[keep]

    def _arrows(self, q: np.ndarray, p: np.ndarray, dose: Real) -> None:
        """Arrows of one length: they show the direction of the flow, not its speed."""
        if not len(q):
            return
        u, v = place(*equations.simplex_velocity(self.problem, q, p, dose)[:2])
        speed = np.hypot(u, v) + 1e-300
        feet = place(*equations.fractions(q, p)[:2])
        self.ax.quiver(
            *(*feet, u / speed, v / speed),
            color=style.GRAY,
            pivot="middle",
            units="inches",
            scale=11,
            width=0.006,
            headwidth=5,
            headlength=6,
            headaxislength=5,
            zorder=2,
        )


def _logits(q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return equations.logit(q), equations.logit(p)
