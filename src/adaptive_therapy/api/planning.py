"""A plan beside its baselines, for either kind of problem."""

from typing import Any

from adaptive_therapy.control.kinds import AnyProblem, AnyState
from adaptive_therapy.control.run import Run
from adaptive_therapy.game.planning.plan import best_plan
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.game.simulation import MTD, simulate


def plan_and_baselines(
    problem: AnyProblem, start: AnyState, guide: Any = None, threads: int | None = None
) -> dict[str, Run]:
    """Runs by name, the plan first. A policy may guide the game, and a grid a model."""
    if isinstance(problem, Problem):
        return {"plan": best_plan(problem, start, guide), "mtd": simulate(problem, start, MTD)}
    from adaptive_therapy.models.planning.plan import with_baselines

    return with_baselines(problem, start, guide, threads)
