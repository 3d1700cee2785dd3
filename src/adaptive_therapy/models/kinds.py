"""The kinds of problem that users can pose, and the system of each."""

from functools import lru_cache
from typing import Any, TypeAlias

from adaptive_therapy.checks import expect
from adaptive_therapy.models.game.problem import Problem
from adaptive_therapy.models.game.system import GameSystem
from adaptive_therapy.models.system import System

AnyProblem: TypeAlias = Any
"""Whatever `system_of` takes."""
AnyState: TypeAlias = Any
"""Whatever its system has coordinates for."""

_game = lru_cache(maxsize=256)(GameSystem)


def system_of(problem: AnyProblem) -> System:
    if isinstance(problem, System):
        return problem
    expect("problem", problem, Problem)
    return _game(problem)
