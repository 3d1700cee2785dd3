"""The Python interface: solve a problem, keep the solution, plan a treatment."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from adaptive_therapy.control.grid_spec import TOLERANCE, Task
from adaptive_therapy.control.kinds import AnyProblem, AnyState, system_of
from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.region import policy_of
from adaptive_therapy.control.run import Run, Schedule
from adaptive_therapy.control.starts import Starts, are_many, form_of, names_of, tumour_of
from adaptive_therapy.errors import InputError, InputWarning
from adaptive_therapy.game import grids, regions
from adaptive_therapy.game.mesh_scheme.mesh import PENALTY
from adaptive_therapy.game.problem import ON_BARRIER, Problem, State
from adaptive_therapy.models.grid.grid import BoxGrid
from adaptive_therapy.models.model import Model
from adaptive_therapy.noise import solver as budget
from adaptive_therapy.support.checks import expect
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.inputs.frames import frame_of
from adaptive_therapy.support.runtime.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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

    def value(self, start: Any = None, *, refine: bool = True) -> Any:
        """The least cost of recovery from `start`, or `math.inf` if it is incurable.

        For the logit method this is the cost of the schedule that `plan` finds on this grid,
        which stays accurate beside shocklines and jumps, and takes some milliseconds. With
        `refine=False` it is read off the grid, which is quicker.

        For the paper's method it is the mesh value U. Beside an incurable area U holds part of
        the failure penalty, so there the cost of following the policy is given instead.

        For a model that seeks survival it is the longest time, or `math.inf` if it never fails.

        An array of states gives an array, and a DataFrame a Series.
        """
        starts = Starts.of(self.problem, start)
        x, y = starts.coordinates.reshape(2, -1)
        values = self._read(x, y, refine)
        with progress("planning") as report:
            for k in np.flatnonzero(np.isnan(values)):
                values[k] = self._followed(starts.states[k])
                report(f"{k + 1:,} of {len(values):,}")
        return starts.answer(values.reshape(starts.shape), "value")

    def _read(self, x: np.ndarray, y: np.ndarray, refine: bool) -> np.ndarray:
        """NaN where the grid alone will not do."""
        grid, problem = self._grid, self.problem
        if not len(x) or (refine and isinstance(grid, BoxGrid)):
            return np.full(len(x), np.nan)
        if isinstance(grid, BoxGrid):
            read = grid.sample(x, y)
            return np.where(bool(grid.for_ever) & grid.never_fails(read), np.inf, np.abs(read))
        inside = np.clip(y, problem.y_r, problem.y_f)
        read = np.asarray(grid.sample(x, inside), float)
        if self.method == "paper":
            read = np.where(read > PENALTY / 2, np.inf, np.nan if self.incurable_area else read)
        else:
            read = np.where(refine | np.isinf(read), np.nan, read)
            read[regions.best_policy(problem, x, inside) != regions.RECOVERS] = np.inf
        return np.select([abs(y - inside) <= ON_BARRIER, y < inside], [read, 0.0], np.inf)

    def _followed(self, start: AnyState) -> float:
        if self.method == "paper":
            return self._without_penalty(start, float(self._grid.sample(*start.logit)))
        run = plan(self.problem, start, solution=self)
        if isinstance(self._grid, BoxGrid) and self._grid.system.survival:
            return run.total_time if run.outcome == "failure" else math.inf
        return run.cost

    def _without_penalty(self, start: State, value: float) -> float:
        from adaptive_therapy.game.simulation import patience, run_policy

        real = run_policy(self.problem, start, self.policy, patience(self.problem)).cost
        return real if real == math.inf or value > real * (1 + SEEPAGE) else value

    def plot(self, runs: Run | Iterable[Run] = (), *, ax: "Axes | None" = None) -> Any:
        """Draw the on, off and incurable regions, with any runs laid over them.

        It returns a new figure, or else `ax`, on which it then draws.
        """
        from adaptive_therapy.game.plots import summaries
        from adaptive_therapy.game.policy_map import Chart
        from adaptive_therapy.models import plots as plane
        from adaptive_therapy.support.plots import style

        listed = list(runs) if isinstance(runs, Iterable) else [runs]
        for run in listed:
            expect("each of the runs", run, Run)
            if names_of(run.problem) != names_of(self.problem):
                raise InputError("a run can be laid only over a policy with the same states")
        paths = [run.to_frame() for run in listed]
        with style.DRAWING:
            if isinstance(self._grid, BoxGrid):
                return plane.policy(self._grid, paths, ax)
            return summaries.policy(Chart.of(self._grid), paths, ax)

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
            from adaptive_therapy.noise.odds import Odds
            from adaptive_therapy.noise.solver.grid import BudgetGrid

            return Odds(BudgetGrid.read(reader))
    return Solution(grids.load(path))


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
    system_of(problem)  # checks its class
    if solution is not None:
        expect("solution", solution, Solution)
        if solution.problem != problem:
            raise InputError(f"the solution is for another problem: {solution.problem}")
    if (frame := frame_of(start, form_of(problem))) or are_many(start):
        from adaptive_therapy.api.batch import guide_of, plan_frame

        return plan_frame(problem, frame or start, guide_of(solution._grid) if solution else None)
    problem, start = tumour_of(problem, start)
    if solution and solution.problem != problem:  # the start has brought parameters of its own
        solution = None
    if isinstance(problem, Problem):
        from adaptive_therapy.game.planning.plan import best_plan

        return best_plan(problem, start, solution.policy if solution else None)

    from adaptive_therapy.models.planning import plan as model

    grid: Any = solution._grid if solution else None
    return _announced(model.best_plan(problem, start, grid))


def _announced(run: Run) -> Run:
    for note in run.notes:
        warnings.warn(note, InputWarning, stacklevel=3)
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
    problem, start = tumour_of(problem, start)
    if isinstance(problem, Model):
        from adaptive_therapy.models.simulation import running

        return _announced(running.simulate(problem, start, control, horizon))
    from adaptive_therapy.game import simulation

    return simulation.simulate(problem, start, control, horizon=horizon)
