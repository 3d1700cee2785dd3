"""The kinds of problem that users can pose, and the system of each."""

from functools import lru_cache
from typing import Any, TypeAlias

from adaptive_therapy.control.problem import System
from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.game.system import GameSystem
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.system import CustomSystem

AnyProblem: TypeAlias = Any
"""Whatever `system_of` takes."""
AnyState: TypeAlias = Any
"""Whatever its system has coordinates for."""

_game = lru_cache(maxsize=256)(GameSystem)
custom_system = lru_cache(maxsize=256)(CustomSystem)


def system_of(problem: AnyProblem) -> System:
    if isinstance(problem, System):
        return problem
    if isinstance(problem, Model):
        return custom_system(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem or a Model, not a {type(problem).__name__}")
    return _game(problem)
