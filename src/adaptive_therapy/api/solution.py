"""The Python interface: solve a problem, keep the solution, plan a treatment."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from adaptive_therapy.checks import expect
from adaptive_therapy.errors import InputError, InputWarning
from adaptive_therapy.files import archive
from adaptive_therapy.files.atomic import PathLike
from adaptive_therapy.models.custom.model import Model
from adaptive_therapy.models.game import regions
from adaptive_therapy.models.game.problem import ON_BARRIER, Problem, State
from adaptive_therapy.models.kinds import AnyProblem, AnyState, system_of
from adaptive_therapy.policy.extract import policy_of
from adaptive_therapy.policy.feedback import Policy
from adaptive_therapy.solvers import budget, grids
from adaptive_therapy.solvers.box.grid import BoxGrid
from adaptive_therapy.solvers.methods import TOLERANCE, Task
from adaptive_therapy.solvers.paper.mesh import PENALTY
from adaptive_therapy.trajectories.run import Run, Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEEPAGE = 0.002
"""A mesh value this far above the cost of following the mesh's policy holds some penalty."""


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The value function of a problem, and the feedback policy that attains it."""

    _grid: grids.Grid

    def __repr__(self) -> str:
        return f"Solution({self.problem}, method={self.method!r}, resolution={self.resolution})"

    @property
    def problem(self) -> AnyProblem:
        """The Problem or the Model."""
        return self._grid.problem

    @property
    def method(self) -> str:
        return self._grid.method

    @property
    def resolution(self) -> int:
        return self._grid.resolution

    @property
    def tolerance(self) -> float:
        return self._grid.tolerance

    @property
    def iterations(self) -> int:
        """The number of passes over the grid that the solve took."""
        return self._grid.iterations

    @property
    def incurable_area(self) -> float:
        """The share of the area between the barriers from which no policy recovers."""
        return self._grid.incurable_area

    @cached_property
    def policy(self) -> Policy:
        """The optimal feedback policy: `simulate` it, or call it with a state to get the dose."""
        return policy_of(self._grid)

    def value(self, start: AnyState = None, *, refine: bool = True) -> float:
        """The least cost of recovery from `start`, or `math.inf` if it is incurable.

        For the logit method this is the cost of the schedule that `plan` finds on this grid,
        which stays accurate beside shocklines and jumps, and takes some milliseconds. With
        `refine=False` it is read off the grid, which is quicker.

        For the paper's method it is the mesh value U. Beside an incurable area U holds part of
        the failure penalty, so there the cost of following the policy is given instead.

        For a model that seeks survival it is the longest time, or `math.inf` if it never fails.
        """
        if isinstance(self._grid, BoxGrid):
            return self._of_model(self._grid, start, refine)
        expect("start", start, State)
        problem, (x, y) = self.problem, start.logit
        if not problem.y_r - ON_BARRIER <= y <= problem.y_f + ON_BARRIER:
            return 0.0 if y < problem.y_r else math.inf
        if self.method == "paper":
            return self._without_penalty(start, float(self._grid.sample(x, y)))
        if regions.best_policy(problem, x, y) != regions.RECOVERS:
            return math.inf
        if not refine and (read := float(self._grid.sample(x, y))) < math.inf:
            return read
        return plan(problem, start, solution=self).cost

    def _of_model(self, grid: BoxGrid, start: AnyState, refine: bool) -> float:
        if refine:
            run = plan(self.problem, start, solution=self)
            lasts = run.total_time if run.outcome == "failure" else math.inf
            return lasts if grid.system.survival else run.cost
        read = grid.sample(*grid.system.coordinates(start))
        return math.inf if grid.for_ever and grid.never_fails(read) else abs(float(read))

    def _without_penalty(self, start: State, value: float) -> float:
        if value > PENALTY / 2:
            return math.inf
        if not self.incurable_area:
            return value
        from adaptive_therapy.trajectories.simulate import patience, run_policy

        real = run_policy(self.problem, start, self.policy, patience(self.problem)).cost
        return real if real == math.inf or value > real * (1 + SEEPAGE) else value

    def plot(self) -> "Figure":
        """Draw the on, off and incurable regions, with the flow that the policy gives."""
        from adaptive_therapy.plots import plane, summaries
        from adaptive_therapy.policy.chart import Chart

        if isinstance(self._grid, BoxGrid):
            return plane.policy(self._grid)
        return summaries.policy(Chart.of(self._grid))

    def save(self, path: PathLike) -> None:
        """Write the grid as a .npz that this and every later release can `load`."""
        grids.save(self._grid, path)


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
    return Solution(Task.of(problem, method, resolution, tolerance).run(threads))


def load(path: PathLike) -> Any:
    """The Solution or the Odds in a file written by `save`, the command line or the pipeline."""
    with archive.reading(path, "grid") as reader:
        if reader.header["method"] == budget.METHOD:
            from adaptive_therapy.api.odds import Odds
            from adaptive_therapy.solvers.budget.grid import BudgetGrid

            return Odds(BudgetGrid.read(reader))
    return Solution(grids.load(path))


def plan(
    problem: Problem | Model, start: AnyState = None, *, solution: Solution | None = None
) -> Run:
    """The cheapest course of treatment that recovers from `start`, or the one that lasts longest.

    An incurable start gives a run whose outcome is "failure", or "neither" if the tumour can be
    held back for ever, and whose cost is infinite. The game needs no grid: the policy of a
    `solution` gives a second search, and the cheaper plan is returned. A model is solved first
    unless a `solution` is given, and its start is by default that of its file.
    """
    system_of(problem).coordinates(start)  # checks both
    if solution is not None:
        expect("solution", solution, Solution)
        if solution.problem != problem:
            raise InputError(f"the solution is for another problem: {solution.problem}")
    if isinstance(problem, Problem):
        from adaptive_therapy.api.planning import best_plan

        return best_plan(problem, start, solution.policy if solution else None)

    from adaptive_therapy.courses import plan as courses

    grid: Any = solution._grid if solution else None
    run = courses.best_plan(problem, start, grid)
    for note in run.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    return run


def simulate(
    problem: Problem | Model,
    start: AnyState,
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
    if isinstance(problem, Model):
        from adaptive_therapy.courses import running

        return running.simulate(problem, start, control, horizon)
    from adaptive_therapy.trajectories import simulate as simulation

    return simulation.simulate(problem, start, control, horizon=horizon)
