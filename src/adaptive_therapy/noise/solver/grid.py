"""A solved problem with noise: two stacks, whose difference estimates the error. And its file."""

from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np

from adaptive_therapy.game.problem import ON_BARRIER, Problem
from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.solver import METHOD
from adaptive_therapy.noise.solver.lattice import Lattice
from adaptive_therapy.noise.solver.value_table import TAPS, Stack, chances
from adaptive_therapy.support.checks import finite, whole
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike

PROBES = 40_000


@dataclass(frozen=True, eq=False)
class BudgetGrid:
    problem: Problem
    noise: Noise
    fine: Stack = field(repr=False)
    coarse: Stack = field(repr=False)

    @property
    def budget(self) -> float:
        return float(self.fine.budgets[-1])

    def chances(self, points: np.ndarray, rising: bool = True) -> np.ndarray:
        """At rows of (x, y, budget), on either side of the barriers too."""
        found = (points[:, 1] < self.problem.y_r + ON_BARRIER).astype(float)
        inside = self.inside(points)
        found[inside] = chances(self.fine, points[inside], rising)
        return found

    def errors(self, points: np.ndarray) -> np.ndarray:
        """Richardson's estimate. One point may lie on a kink, so it assumes only second order."""
        found, inside = np.zeros(len(points)), self.inside(points)
        gap = chances(self.fine, points[inside]) - chances(self.coarse, points[inside])
        found[inside] = np.abs(gap) / ((self.fine.rows / self.coarse.rows) ** 2 - 1)
        return found

    @cached_property
    def usual_error(self) -> float:
        """The 99th percentile, over starts and budgets whose chance lies between 1% and 99%.

        The rest lie on shocklines, where the chance has a kink, or hard by a barrier.
        """
        rng, problem = np.random.default_rng(0), self.problem
        height, share = problem.y_f - problem.y_r, rng.uniform(0.01, 0.99, PROBES)
        x, order = rng.logistic(size=PROBES).clip(-6, 6), np.arange(PROBES)
        # Some are small, and many no more than a few cures need, however large the largest.
        budgets = np.where(order % 2, self.budget, min(self.budget, 6 * height))
        budgets *= np.where(order % 5, 1, rng.random(PROBES) ** 4) * rng.random(PROBES)
        points = np.column_stack([x, problem.y_r + share * height, budgets])
        doubtful = np.empty((0, 3))
        for batch in np.split(points, 20):
            open_ = np.abs(chances(self.coarse, batch) - 0.5) < 0.49
            if len(doubtful := np.concatenate([doubtful, batch[open_]])) > 1500:
                break
        return float(np.quantile(self.errors(doubtful), 0.99)) if len(doubtful) else 0.0

    def inside(self, points: np.ndarray) -> np.ndarray:
        """Between the barriers, with some budget left. On a barrier, noise crosses it at once."""
        y, problem = points[:, 1], self.problem
        return (problem.y_r + ON_BARRIER <= y) & (y < problem.y_f - ON_BARRIER) & (points[:, 2] > 0)

    def save(self, path: PathLike) -> None:
        """docs/formats.md describes the file."""
        header = {"method": METHOD, "problem": asdict(self.problem), "noise": self.noise}
        arrays = {
            f"{name}_{key}": value
            for name, stack in (("fine", self.fine), ("coarse", self.coarse))
            for key, value in (stack.lattice._asdict() | stack._asdict()).items()
            if key != "lattice"
        }
        archive.write(path, "grid", header, arrays, version=3)

    @classmethod
    def read(cls, reader: archive.Reader) -> "BudgetGrid":
        problem, noise = Problem(**reader.header["problem"]), Noise.of(reader.header["noise"])
        fine, coarse = _stack(reader, "fine", problem), _stack(reader, "coarse", problem)
        if fine.rows <= coarse.rows or fine.budgets[-1] != coarse.budgets[-1]:
            raise ValueError("its two solves do not belong together")
        return cls(problem, noise, fine, coarse)


def _stack(reader: archive.Reader, name: str, problem: Problem) -> Stack:
    """Kernels trust their indices, so all that leads to one is checked."""

    def member(key: str, kind: type, shape: tuple[int, ...] | None = None) -> np.ndarray:
        found = reader.array(f"{name}_{key}", np.dtype(kind).kind, shape)
        return np.asarray(found, kind, order="C")

    columns = whole("columns", member("columns", np.int64, ()).item(), TAPS)
    heights, budgets = member("heights", float), member("budgets", float)
    crowds, climbs = member("crowds", float, (2, 3)), member("climbs", float, heights.shape)
    lattice = Lattice(
        columns, crowds, heights, climbs, finite("pace", member("pace", float).item())
    )
    lows = member("lows", np.int64, (budgets.size * (columns + 1),))
    starts = member("starts", np.int64, (lows.size + 1,))
    rising = (heights, heights + climbs, budgets)
    if not (
        all(a.ndim == 1 and len(a) >= TAPS and (np.diff(a) > 0).all() for a in rising)
        and all(np.isfinite(a).all() for a in (*rising, crowds))
        and np.allclose(heights[[0, -1]], [problem.y_r, problem.y_f])
        and min(lattice.pace, *crowds[:, 2]) >= 0 == budgets[0] == starts[0] <= starts.min()
        and (np.diff(starts) >= 0).all()
        and 0 <= lows.min() <= lows.max() <= len(heights)
    ):
        raise ValueError(f"its {name} lattice is out of order")
    return Stack(lattice, budgets, lows, starts, member("nodes", np.uint16, (starts[-1], 2)))
