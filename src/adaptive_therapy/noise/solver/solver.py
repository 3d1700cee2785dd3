"""Choose the resolution of a solve with noise, by refining until the estimated error is small.

The problem is solved at a guessed resolution and at a coarser one, and `BudgetGrid` estimates the
error from the two. While that is above ACCURACY and memory allows, the fine solve becomes the
coarse one, and the rows are multiplied by about (error / ACCURACY) ^ (1 / ORDER).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.noise.equations import Noise, checked_budget
from adaptive_therapy.noise.solver.scales import ORDER, Scales
from adaptive_therapy.support.checks import whole
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.machine import INTERPRETER
from adaptive_therapy.support.runtime.progress import progress

if TYPE_CHECKING:
    from adaptive_therapy.noise.solver.grid import BudgetGrid
    from adaptive_therapy.noise.solver.value_table import ValueTable

ACCURACY = 1e-3
"""The error in a chance at which refinement aims. A larger estimated error is warned of."""
COARSENING = 1.5
"""The ratio of the first two resolutions. A larger one is cheaper, but estimates less well."""
LEAST_ROWS = 48
"""The lowest resolution that may be asked for. It leaves the coarse solve 32 rows."""

SAFETY_FACTOR = 2
"""A refinement aims this many times below ACCURACY, so that another is seldom needed."""
LEAST_REFINEMENT, MOST_REFINEMENT = 1.4, 2
"""Limits on its factor. Close resolutions estimate the error poorly, and cost grows as the cube."""
WORTHWHILE_REFINEMENT = 1.2
"""If memory allows only a smaller factor than this, refinement stops."""
MOST_ROWS = 2000
"""It also stops beyond so many rows, which bounds the time where memory does not."""

AFFORDABLE = 2e9
"""Bytes, up to which a solve refines itself unasked. That takes a minute or two."""
BOTH_TABLES = 1.3
"""The size of both value tables over that of the fine one: 1 + 1 / COARSENING^3."""
LEVELS_PER_ROW, LEVELS_POWER, LEVELS_LIMITS = 0.7, 0.7, (0.9, 2)
"""An empirical rule for the levels per row: a multiple of a power of the sharpness, in limits."""
BYTES_PER_LEVEL, WORKING_BYTES = 1.8, 90
"""For each node of the lattice, in both solves together. A stored node takes 4 bytes, but most are
not stored. The working arrays are seven of float64 in each solve."""
SHRINKAGE = 0.95
"""A first guess that is not affordable is reduced by this factor until it is."""


@dataclass(frozen=True)
class NoisyGridSpec:
    """Everything that determines a solve with noise, as a `GridSpec` does for one without."""

    problem: Problem
    noise: Noise
    budget: float
    resolution: int | None = None
    """The number of rows. Without it the solve finds its own."""
    query_points: tuple[tuple[float, float, float], ...] = ()
    """Points (x, y, budget) at which that search must also reach ACCURACY."""

    @classmethod
    def of(cls, problem: Any, noise: Any, budget: Any, resolution: Any = None) -> "NoisyGridSpec":
        """Check a user's arguments, and that the solve is likely to fit in memory."""
        if not isinstance(problem, Problem):
            raise InputError(
                "problem must be a Problem: noise is solved for the paper's game, and not for a "
                + type(problem).__name__
            )
        rows = None if resolution is None else whole("resolution", resolution, LEAST_ROWS)
        spec = cls(problem, Noise.of(noise), checked_budget(budget), rows)
        spec._check_memory(spec._first_rows())
        return spec

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.problem, self.noise)

    @property
    def memory(self) -> float:
        """The most bytes that the solve is likely to need at its peak."""
        if self.resolution:
            return INTERPRETER + self._estimated_bytes(self.resolution)
        return INTERPRETER + self._affordable_bytes

    def solve(self, threads: int | None = None) -> "BudgetGrid":
        """Solve on up to two threads. The result does not depend on their number."""
        from adaptive_therapy.noise.solver.grid import BudgetGrid  # this loads numba

        threads = machine.cores() if threads is None else whole("threads", threads)
        with progress("solving with noise") as report:
            fine, coarse = self._fine_and_coarse(self._first_rows(), threads, report)
            while True:
                grid = BudgetGrid(self.problem, self.noise, fine, coarse)
                rows = self._refined_rows(grid)
                if rows is None:
                    return grid
                del grid  # with the next line, this frees the coarse table before the next solve
                coarse = fine
                fine = self._march(rows, report)

    def _first_rows(self) -> int:
        """The resolution that was asked for, or else an affordable guess."""
        if self.resolution:
            return self.resolution
        rows = self.scales.rows
        while rows > LEAST_ROWS and self._estimated_bytes(rows) > self._affordable_bytes:
            rows = int(SHRINKAGE * rows)
        return rows

    def _refined_rows(self, grid: "BudgetGrid") -> int | None:
        """The resolution to try after this grid, or None if the grid is final."""
        query_error = grid.errors(np.array(self.query_points).reshape(-1, 3)).max(initial=0)
        excess = max(grid.usual_error, query_error) / ACCURACY
        if self.resolution or excess <= 1 or grid.fine.rows > MOST_ROWS:
            return None
        # Rows, columns and levels all grow by the factor, so memory grows by its cube.
        in_use = BOTH_TABLES * grid.fine.nodes.nbytes + 1
        affordable = (self._affordable_bytes / in_use) ** (1 / 3)
        if affordable < WORTHWHILE_REFINEMENT:
            return None
        wanted = max((SAFETY_FACTOR * excess) ** (1 / ORDER), LEAST_REFINEMENT)
        return round(min(wanted, MOST_REFINEMENT, affordable) * grid.fine.rows)

    def _fine_and_coarse(
        self, rows: int, threads: int, report: Callable[[str], None]
    ) -> tuple["ValueTable", "ValueTable"]:
        from adaptive_therapy.support.runtime.interrupts import Threads  # this loads numba

        coarse_rows = round(rows / COARSENING)
        if threads == 1:
            return self._march(rows, report), self._march(coarse_rows, report)
        with Threads(1) as pool:
            coarse = pool.submit(self._march, coarse_rows, lambda _: None)
            return self._march(rows, report), coarse.result()

    def _march(self, rows: int, report: Callable[[str], None]) -> "ValueTable":
        """Solve at one resolution, and stop if the table outgrows the machine's memory."""
        from adaptive_therapy.noise.solver.marching import march

        def watch(budget: float, table_bytes: int) -> None:
            report(f"{rows} rows, budget {budget:.3g} of {self.budget:g}")
            in_use = BOTH_TABLES * table_bytes
            if INTERPRETER + in_use > self._machine_bytes:
                self._check_memory(rows, in_use)

        return march(self.scales, self.budget, rows, watch)

    @cached_property
    def _machine_bytes(self) -> float:
        return machine.memory()

    @property
    def _affordable_bytes(self) -> float:
        return min(AFFORDABLE, (self._machine_bytes - INTERPRETER) / 2)

    def _estimated_bytes(self, rows: int) -> float:
        """Guess the memory of both solves. How many levels they take is not known beforehand."""
        rows = min(rows, 10**9)  # an absurd resolution must be refused, and not overflow
        levels_per_row = LEVELS_PER_ROW * max(self.scales.sharpness) ** LEVELS_POWER
        levels = rows * np.clip(levels_per_row, *LEVELS_LIMITS)
        return rows * self.scales.columns(rows) * (BYTES_PER_LEVEL * levels + WORKING_BYTES)

    def _check_memory(self, rows: int, in_use: float = 0) -> None:
        needed = INTERPRETER + max(self._estimated_bytes(rows), in_use)
        if needed > self._machine_bytes:
            raise InputError(
                f"resolution {rows:.6g} needs about {needed / 1e9:,.1f} GB of memory with this "
                f"noise, and this machine has {self._machine_bytes / 1e9:,.1f} GB"
            )
