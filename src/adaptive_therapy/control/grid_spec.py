"""The specification of a grid that is yet to be solved, checked before any work is done."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Self, TypeVar

from adaptive_therapy.control.grid import Grid
from adaptive_therapy.control.problem import P
from adaptive_therapy.errors import InputError
from adaptive_therapy.support.checks import finite, whole
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.progress import Report, progress

G = TypeVar("G", bound=Grid, covariant=True)

TOLERANCE = 1e-5
"""The paper's: iteration stops when values change by less than this."""


@dataclass(frozen=True)
class GridSpec(ABC, Generic[P, G]):
    """Everything that determines a grid. Each scheme has a subclass."""

    problem: P
    resolution: int
    tolerance: float

    method: ClassVar[str]
    default_resolution: ClassVar[int]
    bytes_per_node: ClassVar[float]
    """At the peak of a solve."""

    def checked(self) -> Self:
        """The same with plain numbers, or an InputError if the solve could not work."""
        size = whole("resolution", self.resolution)
        if not 1e-12 <= finite("tolerance", self.tolerance) <= 0.1:
            raise InputError(f"tolerance must lie between 1e-12 and 0.1, not {self.tolerance:g}")
        if size > 1e9:
            raise InputError(f"resolution {size:.3g} will not fit in any machine's memory")
        spec = type(self)(self.problem, size, float(self.tolerance))
        _ = spec.nodes  # counting them checks that the resolution suits the problem
        return spec

    @property
    @abstractmethod
    def nodes(self) -> int: ...

    @abstractmethod
    def _solve(self, threads: int, report: Report) -> G: ...

    def solve(self, threads: int | None = None) -> G:
        """By default on all cores. The result does not depend on their number."""
        self.check_memory()
        threads = machine.threads(threads)
        with progress(f"solving ({self.method}, {self.nodes:,} nodes)") as report:
            return self._solve(threads, report)

    @property
    def memory(self) -> float:
        """Peak bytes."""
        return machine.INTERPRETER + self.nodes * self.bytes_per_node

    def check_memory(self) -> None:
        if self.memory > (have := machine.memory()):
            raise InputError(
                f"resolution {self.resolution} needs {self.memory / 1e9:,.1f} GB of memory with "
                f"the {self.method} method, and this machine has {have / 1e9:,.1f} GB"
            )

    @property
    def name(self) -> str:
        """For the grid's file: what a reader would want to know, and a digest of everything.

        Tables list these names, and they are targets of the pipeline, so the text that is digested
        may not change.
        """
        text = (
            f"Task(problem={self.problem!r}, method={self.method!r}, "
            f"resolution={self.resolution}, tolerance={self.tolerance!r})"
        )
        digest = hashlib.sha256(text.encode()).hexdigest()[:8]
        return "-".join([self.method, str(self.resolution), *self._labels, digest])

    @property
    def _labels(self) -> list[str]:
        """Short words for what sets the problem apart."""
        return []
