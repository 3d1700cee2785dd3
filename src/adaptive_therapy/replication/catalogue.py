"""The grids that a run needs, each under a name that says what determines it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from adaptive_therapy.control.grid_spec import GridSpec
from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.game.methods import game_spec
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.replication.schema import Started


@dataclass(frozen=True)
class Catalogue:
    """What every case inherits, and the solves that cases have asked for."""

    base: Problem
    starts: Mapping[str, State]
    tolerance: float
    specs: dict[str, GridSpec] = field(default_factory=dict)

    def add(self, spec: GridSpec) -> str:
        """Register a solve, and return the name of its grid."""
        self.specs[spec.name] = spec
        return spec.name

    def grid(self, problem: Problem, method: str = "logit", resolution: int | None = None) -> str:
        """`add`, for the game."""
        return self.add(game_spec(problem, method, resolution, self.tolerance))

    def start(self, given: State | str) -> State:
        if isinstance(given, str) and given not in self.starts:
            raise InputError(unknown("start", given, self.starts))
        return self.starts[given] if isinstance(given, str) else given

    def case(self, name: str, label: str, problem: Problem, start: State | str) -> Case:
        """A case whose plan needs no grid."""
        return Case(name, label, problem, self.start(start), "optimal")

    def planned(self, name: str, label: str, problem: Problem, start: State | str) -> Case:
        """A case that is planned on an accurate grid."""
        return replace(self.case(name, label, problem, start), grid=self.grid(problem))

    def all_planned(self, cases: Mapping[str, Started]) -> list[Case]:
        return [self.planned(k, c.label or k, c.over(self.base), c.start) for k, c in cases.items()]
