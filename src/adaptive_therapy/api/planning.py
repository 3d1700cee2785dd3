"""The cheapest plan: the best extremal, or the best that a grid's policy leads to."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from adaptive_therapy.analysis.extremals import cheapest
from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.models.game import landmarks
from adaptive_therapy.models.game.problem import Problem, State
from adaptive_therapy.models.kinds import AnyProblem, AnyState, system_of
from adaptive_therapy.models.system import RECOVERS
from adaptive_therapy.policy.extract import policy_of
from adaptive_therapy.policy.feedback import Policy, Zone
from adaptive_therapy.solvers.methods import Task
from adaptive_therapy.trajectories.plan import best_run, run_of
from adaptive_therapy.trajectories.run import Run
from adaptive_therapy.trajectories.simulate import MTD, simulate

SAME = 1e-7
"""Costs this close, as a share, are those of one schedule."""


def best_plan(problem: Problem, start: State, policy: Policy | None = None) -> Run:
    """Without a policy no grid is solved, unless the search of extremals finds nothing."""
    system = system_of(problem)
    if system.fate(*system.coordinates(start)) != RECOVERS:
        return best_run(policy or _safest(problem), start)
    found = cheapest(problem, start)
    if found.cost == math.inf:
        return best_run(policy or noise_free_policy(problem), start)
    with suppress(ConvergenceError):  # the grid leads to nothing as good
        guided = best_run(policy, start, found.cost) if policy else None
        if guided and guided.cost < found.cost * (1 - SAME):
            return guided
    return run_of(problem, start, found.times, found.horizon)


def plan_and_baselines(
    problem: AnyProblem, start: AnyState, guide: Any = None, threads: int | None = None
) -> dict[str, Run]:
    """Runs by name, the plan first. A policy may guide the game, and a grid a model."""
    if isinstance(problem, Problem):
        return {"plan": best_plan(problem, start, guide), "mtd": simulate(problem, start, MTD)}
    from adaptive_therapy.courses.plan import with_baselines

    return with_baselines(problem, start, guide, threads)


def _safest(problem: Problem) -> Policy:
    """The drug is on in the upper half of the cycle, where it narrows the orbit."""
    strips = [np.empty(0), np.array([-np.inf])]
    return Policy(problem, Zone.of(np.array([landmarks.turning_y(problem)]), strips))


@lru_cache(maxsize=16)
def noise_free_policy(problem: Problem) -> Policy:
    return policy_of(Task.of(problem).run())
