"""A policy with a picture-sized sample of its value function: all that later stages need."""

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
OFF, ON, INCURABLE = range(3)

Curve = np.ndarray
"""Rows of (q, p)."""


def axes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The q of each column of a chart, and the p of each row."""
    return np.linspace(0, 1, SAMPLES), np.linspace(problem.r_b, 1 - problem.f_b, SAMPLES)


def logit_axes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """x as a row and y as a column, ready to broadcast."""
    q, p = axes(problem)
    return equations.logit(q), np.clip(equations.logit(p), problem.y_r, problem.y_f)[:, None]


@dataclass(frozen=True, eq=False)
class PolicyMap:
    policy: Policy[Problem]
    values: np.ndarray = field(repr=False)
    """On `axes`: infinite where incurable, and NaN where the grid's value may not be a cost."""
    incurable_area: float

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
        return np.where(np.isinf(self.values), INCURABLE, on)

    @property
    def on_area(self) -> float:
        """The share of the area between the barriers in which the drug is on."""
        weights = 1 - axes(self.problem)[1]
        return float(np.average((self.regions == ON).mean(axis=1), weights=weights))

    def switching_curves(self) -> list[Curve]:
        """The borders between the on and the off regions."""
        return self._contours(np.ma.masked_equal(self.regions, INCURABLE).astype(float), [0.5])

    def level_curves(self, levels: Sequence[float] | np.ndarray) -> list[Curve]:
        """Where the value function takes each of the levels."""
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
    """Charts by the name of their grid, which is that of their file."""
    return {Path(path).stem: PolicyMap.load(path) for path in paths}
