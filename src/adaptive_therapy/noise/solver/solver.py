"""Choosing the resolution: solve twice, compare, and refine until the two agree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.noise.equations import Noise, checked_budget
from adaptive_therapy.noise.solver.lattice import ORDER, Scales
from adaptive_therapy.support.checks import whole
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.machine import INTERPRETER
from adaptive_therapy.support.runtime.progress import progress

if TYPE_CHECKING:
    from adaptive_therapy.noise.solver.grid import BudgetGrid
    from adaptive_therapy.noise.solver.value_table import Stack

ACCURACY = 1e-3
"""Of a chance. A larger estimated error is warned of."""
COARSER = 1.5
LEAST_ROWS = 48
AFFORDABLE = 2e9
"""Bytes, up to which a solve refines itself unasked. That takes a minute or two."""


@dataclass(frozen=True)
class NoisyTask:
    """Everything that determines a solve with noise."""

    problem: Problem
    noise: Noise
    budget: float
    resolution: int | None = None
    """Rows. Without it the solve finds its own."""
    wanted: tuple[tuple[float, float, float], ...] = ()
    """Points (x, y, budget) at which that search must also reach ACCURACY."""

    @classmethod
    def of(cls, problem: Any, noise: Any, budget: Any, resolution: Any = None) -> "NoisyTask":
        if not isinstance(problem, Problem):
            raise InputError(
                "problem must be a Problem: noise is solved for the paper's game, and not for a "
                + type(problem).__name__
            )
        rows = None if resolution is None else whole("resolution", resolution, LEAST_ROWS)
        task = cls(problem, Noise.of(noise), checked_budget(budget), rows)
        task._check_memory(rows or task._first_rows(), 0)
        return task

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.problem, self.noise)

    @property
    def memory(self) -> float:
        """Peak bytes, at the most that is likely."""
        return INTERPRETER + (self._bytes(self.resolution) if self.resolution else self._affordable)

    @cached_property
    def _have(self) -> float:
        return machine.memory()

    @property
    def _affordable(self) -> float:
        return min(AFFORDABLE, (self._have - INTERPRETER) / 2)

    def _bytes(self, rows: int) -> float:
        """A guess, for both solves. The number of slices is not known until they are made."""
        rows, scales = min(rows, 10**9), self.scales
        slices = rows * np.clip(0.7 * max(scales.quiet) ** 0.7, 0.9, 2)
        return rows * scales.columns(rows) * (1.8 * slices + 90)

    def _first_rows(self) -> int:
        rows = self.scales.rows
        while rows > LEAST_ROWS and self._bytes(rows) > self._affordable:
            rows = int(0.95 * rows)
        return rows

    def _check_memory(self, rows: int, taken: float) -> None:
        if (needed := INTERPRETER + max(self._bytes(rows), taken)) > (have := self._have):
            raise InputError(
                f"resolution {rows:.6g} needs about {needed / 1e9:,.1f} GB of memory with this "
                f"noise, and this machine has {have / 1e9:,.1f} GB"
            )

    def run(self, threads: int | None = None) -> "BudgetGrid":
        from adaptive_therapy.noise.solver.grid import BudgetGrid  # this loads numba

        threads = machine.cores() if threads is None else whole("threads", threads)
        with progress("solving with noise") as report:
            fine, coarse = self._pair(self.resolution or self._first_rows(), threads, report)
            while True:
                grid = BudgetGrid(self.problem, self.noise, fine, coarse)
                own = grid.errors(np.array(self.wanted).reshape(-1, 3)).max(initial=0)
                excess = max(grid.usual_error, own) / ACCURACY
                room = (self._affordable / (1.3 * fine.nodes.nbytes + 1)) ** (1 / 3)
                if self.resolution or excess <= 1 or room < 1.2 or fine.rows > 2000:
                    return grid
                factor = min(max((2 * excess) ** (1 / ORDER), 1.4), 2, room)
                del grid, coarse
                coarse, fine = fine, self._march(round(factor * fine.rows), report)

    def _pair(self, rows: int, threads: int, report: Callable[[str], None]) -> tuple["Stack", ...]:
        from adaptive_therapy.support.runtime.interrupts import Threads  # this loads numba

        fewer = round(rows / COARSER)
        if threads == 1:
            return self._march(rows, report), self._march(fewer, report)
        with Threads(1) as pool:
            coarse = pool.submit(self._march, fewer, lambda _: None)
            return self._march(rows, report), coarse.result()

    def _march(self, rows: int, report: Callable[[str], None]) -> "Stack":
        from adaptive_therapy.noise.solver.marching import march

        def watch(budget: float, kept: int) -> None:
            report(f"{rows} rows, budget {budget:.3g} of {self.budget:g}")
            if INTERPRETER + 1.3 * kept > self._have:
                self._check_memory(rows, 1.3 * kept)

        return march(self.scales, self.budget, rows, watch)
