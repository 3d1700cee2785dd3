"""The chances of many tumours at once. Those that differ only in start and budget share a solve."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adaptive_therapy.control.problem import ControlProblem
from adaptive_therapy.errors import InputWarning
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.noise.equations import Noise, NoisyProblem
from adaptive_therapy.noise.odds import Odds, solved
from adaptive_therapy.noise.solver.solver import ACCURACY, NoisyTask
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.progress import progress
from adaptive_therapy.support.runtime.workers import Failure, Workers, attempt

Tumour = tuple[NoisyProblem, State]
ANSWERS = ("recovery_probability", "probability_error", "first_dose")


def has_noise(problem: ControlProblem | NoisyProblem) -> bool:
    """A table with a column of noise gives a NoisyProblem for each row."""
    return isinstance(problem, NoisyProblem)


def without_noise(problem: ControlProblem | NoisyProblem) -> ControlProblem:
    return problem.problem if isinstance(problem, NoisyProblem) else problem


def task_for(tumours: Sequence[Tumour], resolution: int | None) -> NoisyTask:
    """One solve, for tumours that share a problem and a noise."""
    problem, noise, budget = max((asked for asked, _ in tumours), key=lambda asked: asked.budget)
    wanted = tuple((*start.logit, asked.budget) for asked, start in tumours)
    return replace(NoisyTask.of(problem, noise, budget, resolution), wanted=wanted)


def covers(odds: Odds, task: NoisyTask) -> bool:
    return (odds.problem, odds.noise) == (task.problem, task.noise) and odds.budget >= task.budget


def answers(odds: Odds, task: NoisyTask) -> list[dict[str, float]]:
    """For each point that the task wants."""
    points = np.array(task.wanted)
    found = zip(
        odds._grid.chances(points), odds._grid.errors(points), odds._doses(points), strict=True
    )
    return [dict(zip(ANSWERS, map(float, row), strict=True)) for row in found]


def _solve_and_answer(task: NoisyTask, threads: int = 1) -> list[dict[str, float]]:
    return answers(solved(task, threads), task)


def odds_for_all(
    tumours: Sequence[Tumour], resolution: int | None, stored: Odds | None, cores: int
) -> list[dict[str, Any]]:
    """The columns that noise adds, in the order given, with an `error` if a solve has failed."""
    groups: dict[tuple[Problem, Noise], list[int]] = defaultdict(list)
    for k, (asked, _) in enumerate(tumours):
        groups[asked[:2]].append(k)
    tasks = {task_for([tumours[k] for k in ks], resolution): ks for ks in groups.values()}
    found = {task: answers(stored, task) for task in tasks if stored and covers(stored, task)}
    unsolved = [task for task in tasks if task not in found]
    if len(unsolved) == 1:
        found[unsolved[0]] = attempt(_solve_and_answer, unsolved[0], cores)
    elif unsolved:
        fitting = machine.spare_memory() / max(task.memory for task in unsolved)
        with (
            Workers(int(min(cores, len(unsolved), fitting))) as workers,
            progress("solving") as say,
        ):
            for task, rows in workers.each(_solve_and_answer, unsolved):
                found[task] = rows
                say(f"{len(found)} of {len(tasks)} with noise")

    added: list[dict[str, Any]] = [dict.fromkeys(ANSWERS, math.nan) | t[0].columns for t in tumours]
    for task, ks in tasks.items():
        rows = [{"error": f.cause}] * len(ks) if isinstance(f := found[task], Failure) else f
        for k, row in zip(ks, rows, strict=True):
            added[k] |= row
    if doubtful := sum(row["probability_error"] > ACCURACY for row in added):
        message = (
            f"{doubtful} of the chances may be off by over {ACCURACY:g}: see probability_error"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return added
