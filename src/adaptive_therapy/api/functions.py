"""The public functions. Each checks its arguments, and hands the work to the kind of problem."""

from collections.abc import Mapping
from typing import Any, overload

from adaptive_therapy.api.kinds import KINDS, kind_of
from adaptive_therapy.control.grid_spec import TOLERANCE
from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.run import Run, warn_of_notes
from adaptive_therapy.control.schedule import Schedule
from adaptive_therapy.control.solution import Solution
from adaptive_therapy.control.starts import are_many, tumour_of
from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.models.model import Model
from adaptive_therapy.noise.solver import METHOD as NOISE_METHOD
from adaptive_therapy.support.checks import expect
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.inputs.frames import frame_of


def solve(
    problem: Problem | Model,
    method: str = "logit",
    resolution: int | None = None,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
) -> Solution:
    """Solve the Hamilton-Jacobi-Bellman equation.

    Args:
        method: "logit", which is accurate, or "paper", the supplement's first-order scheme.
            A model has only the accurate one.
        resolution: Cells between the barriers for "logit" (240 by default), and along a side
            of the triangle for "paper" (9000). For a model, cells along each range (160).
        tolerance: Iteration stops when values change by less than this.
        threads: All cores by default. The result does not depend on it.
    """
    kind = kind_of(problem)
    return kind.solution(kind.grid_spec(problem, method, resolution, tolerance).solve(threads))


def load(path: PathLike) -> Any:
    """The Solution or the Odds in a file written by `save`, the command line or the pipeline."""
    with archive.reading(path, "grid") as reader:
        method = reader.header["method"]
        if method == NOISE_METHOD:
            from adaptive_therapy.noise.odds import Odds
            from adaptive_therapy.noise.solver.grid import BudgetGrid

            return Odds(BudgetGrid.read(reader))
        for kind in KINDS.values():
            if method in kind.grids:
                return kind.solution(kind.grids[method].read(reader))
        raise ValueError(f"unknown method {method!r}")


@overload
def plan(
    problem: Problem | Model,
    start: State | Mapping[str, float] | tuple[float, ...] | None = None,
    *,
    solution: Solution | None = None,
) -> Run: ...
@overload
def plan(problem: Problem | Model, start: Any, *, solution: Solution | None = None) -> Any: ...
def plan(problem: Problem | Model, start: Any = None, *, solution: Solution | None = None) -> Any:
    """The cheapest course of treatment that recovers from `start`, or the one that lasts longest.

    If no recovery is found, the run's outcome is "failure", or "neither" if the tumour can be held
    back, and its cost is infinite. Its `incurable` says whether it is known that there is none.
    The game needs no grid: the policy of a `solution` gives a second search, and the cheaper plan
    is returned. For a model a coarse grid is solved unless a `solution` is given, and its start
    is by default that of its file.

    One start gives a Run. An array of them, or a DataFrame of any library, gives the table that
    the command line would write. A row may have parameters of its own, also when it comes alone.
    """
    kind = kind_of(problem)
    if solution is not None:
        expect("solution", solution, Solution)
        if solution.problem != problem:
            raise InputError(f"the solution is for another problem: {solution.problem}")
    if (frame := frame_of(start, problem.system.form())) or are_many(start):
        from adaptive_therapy.api.batch import plan_frame

        return plan_frame(problem, frame or start, solution._guide if solution else None)
    problem, start = tumour_of(problem, start)
    if solution and solution.problem != problem:  # the start has brought parameters of its own
        solution = None
    run = kind.plan(problem, start, solution._guide if solution else None)
    warn_of_notes(run)
    return run


def simulate(
    problem: Problem | Model,
    start: Any,
    control: Schedule | Policy | str,
    *,
    horizon: float | None = None,
) -> Run:
    """Run a schedule or a feedback policy until a barrier is crossed.

    A run that reaches `horizon` first has the outcome "neither", and for a policy of the game
    that is also a warning. By default the horizon lies about 1000 time units after the schedule's
    last switch. A policy never lets the game fail while the drug can still prevent it.

    A model also takes the name of a baseline: "untreated", "mtd", "containment" or one of its
    rules. Its start may be None, for that of its file, and its default horizon suits its rates.
    """
    kind = kind_of(problem)
    problem, start = tumour_of(problem, start)
    run = kind.simulate(problem, start, control, horizon)
    warn_of_notes(run)
    return run
