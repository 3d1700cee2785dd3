"""A policy map: a feedback policy, with its value function sampled finely enough for a picture.

The figures and tables need no more of a solved grid than this, and it is far smaller to store.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

import contourpy
import numpy as np

from adaptive_therapy.control.policy import Policy, policy_of
from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.game import equations
from adaptive_therapy.game.grid import GameGrid
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike

SAMPLES = 701
"""The samples along each axis. More would give smoother curves and larger files."""

OFF, ON, INCURABLE = range(3)
"""The regions of a policy map."""

Curve = np.ndarray
"""Rows of (q, p)."""


def axes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The q of each column of a policy map, and the p of each row."""
    return np.linspace(0, 1, SAMPLES), np.linspace(problem.r_b, 1 - problem.f_b, SAMPLES)


def logit_axes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The `axes` in logit coordinates, with x as a row and y as a column, ready to broadcast."""
    q, p = axes(problem)
    y = np.clip(equations.logit(p), problem.y_r, problem.y_f)  # rounding must not cross a barrier
    return equations.logit(q), y[:, None]


@dataclass(frozen=True, eq=False)
class PolicyMap:
    policy: Policy[Problem]
    values: np.ndarray = field(repr=False)
    """The value function on `axes`. It is infinite where a start is incurable, and NaN where the
    grid's value may include a penalty for failure, and so may not be a cost."""
    incurable_area: float
    """As a fraction of the area between the barriers."""

    @classmethod
    def of(cls, grid: GameGrid) -> "PolicyMap":
        values = grid.costs(*logit_axes(grid.problem)).astype(np.float32)
        return cls(policy_of(grid), values, grid.incurable_area)

    @property
    def problem(self) -> Problem:
        return self.policy.problem

    @cached_property
    def regions(self) -> np.ndarray:
        """OFF, ON or INCURABLE at each sample."""
        x, y = logit_axes(self.problem)
        on = np.array([self.policy.on.contains(x, height) for height in y[:, 0]])
        return np.where(np.isinf(self.values), INCURABLE, np.where(on, ON, OFF))

    @property
    def on_area(self) -> float:
        """The fraction of the area between the barriers in which the drug is on."""
        _, p = axes(self.problem)
        row_widths = 1 - p  # the triangle narrows towards its top
        return float(np.average((self.regions == ON).mean(axis=1), weights=row_widths))

    def switching_curves(self) -> list[Curve]:
        """The borders between the drug-on and the drug-off regions."""
        curable = np.ma.masked_equal(self.regions, INCURABLE).astype(float)
        return self._contours(curable, [(OFF + ON) / 2])

    def level_curves(self, levels: Sequence[float] | np.ndarray) -> list[Curve]:
        """The curves along which the value function takes each of the levels."""
        return self._contours(np.ma.masked_invalid(self.values), levels)

    def _contours(self, z: np.ndarray, levels: Sequence[float] | np.ndarray) -> list[Curve]:
        generator = contourpy.contour_generator(*axes(self.problem), z, line_type="Separate")
        return [np.asarray(curve) for level in levels for curve in generator.lines(level)]

    def save(self, path: PathLike) -> None:
        header = {"problem": asdict(self.problem), "incurable_area": self.incurable_area}
        archive.write(path, "policy", header, {"values": self.values, **self.policy.on._asdict()})

    @classmethod
    def load(cls, path: PathLike) -> "PolicyMap":
        with archive.reading(path, "policy") as reader:
            region = DrugRegion(*(reader.array(name, "fi") for name in DrugRegion._fields))
            policy = Policy(Problem(**reader.header["problem"]), region)
            return cls(policy, reader.array("values", "f"), reader.header["incurable_area"])


def load_policy_maps(paths: Iterable[PathLike]) -> dict[str, PolicyMap]:
    """Load policy maps, each under the name of its file, which is also that of its grid."""
    return {Path(path).stem: PolicyMap.load(path) for path in paths}
