"""Choosing a solver, and refusing at once a solve that cannot work."""

import warnings
from dataclasses import dataclass
from typing import Any

from adaptive_therapy.control.kinds import system_of
from adaptive_therapy.errors import InputError, InputWarning, unknown
from adaptive_therapy.game.grids import Grid
from adaptive_therapy.game.logit_scheme.lattice import Lattice
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.checks import finite, whole
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.progress import progress

DEFAULT_RESOLUTION = {"logit": 240, "paper": 9000}
MODEL_RESOLUTION, LEAST_MODEL_RESOLUTION = 160, 16
TOLERANCE = 1e-5
WIDENED = (
    "the recovery set is about as small as a cell, so the grid has widened it by one, and its "
    "values are too low. A narrower range or a log scale may help. Plans use the true set"
)


@dataclass(frozen=True)
class Task:
    """Everything that determines a grid."""

    problem: Problem | Model
    method: str
    resolution: int
    tolerance: float

    @classmethod
    def of(
        cls,
        problem: Problem | Model,
        method: str = "logit",
        resolution: int | None = None,
        tolerance: float = TOLERANCE,
    ) -> "Task":
        system_of(problem)  # checks its class
        defaults = DEFAULT_RESOLUTION
        if isinstance(problem, Model):
            if method not in ("logit", "arcs"):  # the default names the game's form of this scheme
                raise InputError(f"a model is solved by the method 'arcs', not {method!r}")
            method, defaults = "arcs", {"arcs": MODEL_RESOLUTION}
        if not isinstance(method, str) or method not in defaults:
            raise InputError(unknown("method", method, defaults))
        size = defaults[method] if resolution is None else whole("resolution", resolution)
        if not 1e-12 <= finite("tolerance", tolerance) <= 0.1:
            raise InputError(f"tolerance must lie between 1e-12 and 0.1, not {tolerance:g}")
        if size > 1e9:
            raise InputError(f"resolution {size:.3g} will not fit in any machine's memory")
        task = cls(problem, method, size, float(tolerance))
        _ = task.nodes  # counting them checks that the resolution suits the barriers
        return task

    @property
    def nodes(self) -> int:
        if isinstance(self.problem, Model):
            return (whole("resolution", self.resolution, LEAST_MODEL_RESOLUTION) + 1) ** 2
        if self.method == "paper":
            return Mesh.of(self.problem, self.resolution).nodes
        lattice = Lattice.of(self.problem, self.resolution, scale=1.0)
        return (lattice.rows + 1) * (lattice.columns + 1)

    @property
    def memory(self) -> float:
        """Peak bytes: a float64 and a little more per mesh node; two arcs per lattice node."""
        return (
            machine.INTERPRETER
            + self.nodes * {"paper": 8.5, "logit": 600, "arcs": 900}[self.method]
        )

    def check_memory(self) -> None:
        if self.memory > (have := machine.memory()):
            raise InputError(
                f"resolution {self.resolution} needs {self.memory / 1e9:,.1f} GB of memory with "
                f"the {self.method} method, and this machine has {have / 1e9:,.1f} GB"
            )

    def run(self, threads: int | None = None) -> Grid:
        self.check_memory()
        threads = machine.cores() if threads is None else min(whole("threads", threads), 256)
        solver: Any
        if isinstance(self.problem, Model):  # these load numba
            from adaptive_therapy.models.grid import solver
        elif self.method == "paper":
            from adaptive_therapy.game.mesh_scheme import solver
        else:
            from adaptive_therapy.game.logit_scheme import solver
        with progress(f"solving ({self.method}, {self.nodes:,} nodes)") as report:
            grid = solver.solve(self.problem, self.resolution, self.tolerance, threads, report)
        if isinstance(self.problem, Model) and grid.slack:
            warnings.warn(WIDENED, InputWarning, stacklevel=3)
        return grid
