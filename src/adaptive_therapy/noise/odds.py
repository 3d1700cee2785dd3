"""The Python interface to random growth: the best chance of recovering within a budget."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.schedule import Schedule
from adaptive_therapy.control.starts import SAME, Starts
from adaptive_therapy.errors import InputError, InputWarning
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.noise.budget_map import BudgetMap
from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.form import NoisyForm
from adaptive_therapy.noise.solver.solver import ACCURACY, NoisyTask
from adaptive_therapy.support.checks import whole
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.runtime import machine

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from adaptive_therapy.noise.sampling.dosing import Rule
    from adaptive_therapy.noise.sampling.sampler import Sampler
    from adaptive_therapy.noise.solver.grid import BudgetGrid


@dataclass(frozen=True, eq=False, repr=False)
class Odds:
    """The best chance of recovery for each budget up to one, and the policy that gives it.

    Wherever a budget is left out, it is the largest that was solved.
    """

    _grid: "BudgetGrid"

    def __repr__(self) -> str:
        about = f"noise={self.noise}, budget={self.budget:g}, resolution={self.resolution}"
        return f"Odds({self.problem}, {about})"

    @property
    def problem(self) -> Problem:
        return self._grid.problem

    @property
    def noise(self) -> tuple[float, float, float]:
        """The volatilities of DEF, GLY and VOP cells."""
        s_d, s_g, s_v = self._grid.noise
        return s_d, s_g, s_v

    @property
    def budget(self) -> float:
        return self._grid.budget

    @property
    def resolution(self) -> int:
        return self._grid.fine.rows

    @property
    def error(self) -> float:
        """The estimated error that 99 of 100 chances between 1% and 99% stay within."""
        return self._grid.usual_error

    def probability(self, start: Any, budget: Any = None) -> Any:
        """The chance of recovering at a cost of at most `budget`.

        The starts may be an array or a DataFrame, and the budget an array, which are broadcast.
        A Series of budgets is matched by its labels, and a row may hold its own budget.
        It warns if its estimate of its own error at this start is above 1e-3.
        """
        points, shaped = self._points(start, budget, "recovery_probability")
        if count := ((errors := self._grid.errors(points)) > ACCURACY).sum():
            which = "this chance" if len(points) == 1 else f"{count:,} of {len(points):,} chances"
            message = f"{which} may be off by {errors.max():.1g}; a higher resolution would help"
            warnings.warn(message, InputWarning, stacklevel=2)
        return shaped(self._grid.chances(points))

    def policy(self, start: Any, budget: Any = None) -> Any:
        """The dose, when this much of the budget is left.

        Once the budget can no longer be met, or is overspent, the aim is still to recover: the
        dose is then that of the noise-free policy, or MTD within reach of failure. The same holds
        where the budget is so ample that recovery is sure.
        """
        points, shaped = self._points(start, budget, "dose", least=-np.inf)
        return shaped(self._doses(points))

    def sample(
        self,
        start: Any,
        budget: float | None = None,
        paths: int = 10_000,
        seed: int = 0,
        *,
        control: Any = None,
        horizon: float | None = None,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """Simulate the three abundances, and return a row for each path.

        Args:
            control: This policy by default; or a Schedule, or the policy of a noise-free solution.
            horizon: A path that lasts so long has the outcome "neither". As for `simulate`.
            threads: All cores by default. The result does not depend on it.
        """
        paths = whole("paths", paths)
        threads = machine.threads(threads)
        return self._sampler(start, budget, seed, control, horizon).totals(paths, threads)

    def plot(self, budget: float | None = None, *, ax: "Axes | None" = None) -> Any:
        """Draw the dose and the chance of recovery, with this much of the budget left.

        Given `ax`, it draws only the dose, and returns that in place of a new figure.
        """
        from adaptive_therapy.noise import plots as odds
        from adaptive_therapy.support.plots import style

        with style.DRAWING:
            return self._plot(budget) if ax is None else odds.doses(ax, self._map(budget)).ax

    def save(self, path: PathLike) -> None:
        """Write a .npz that this and every later release can `load`."""
        self._grid.save(path)

    @cached_property
    def _rule(self) -> "Rule":
        from adaptive_therapy.game.planning.plan import noise_free_policy
        from adaptive_therapy.noise.sampling.dosing import Rule

        return Rule.best(self._grid, noise_free_policy(self.problem))

    def _doses(self, points: np.ndarray) -> np.ndarray:
        from adaptive_therapy.noise.sampling.dosing import doses, leanings

        keen = leanings(self._grid.fine, points)
        if (self._grid.inside(points) & np.isfinite(keen)).all():
            return self.problem.d_max * (keen > 0)  # with no need of the noise-free solve
        return doses(self._rule, points)

    def _budgets(self, given: Any, least: float = 0, most: float | None = None) -> np.ndarray:
        budgets = np.asarray(self.budget if given is None else given)
        if budgets.dtype.kind not in "fiu" or np.isnan(budgets).any() or np.ma.is_masked(given):
            raise InputError(f"budget must be a number, not {given!r}")
        if (budgets < least).any():
            raise InputError(f"budget must not be negative, but is {budgets.min():g}")
        if (budgets > (most or self.budget) * (1 + 1e-12)).any():
            raise InputError(
                f"budget {budgets.max():g} is above the {self.budget:g} that was solved for"
            )
        return np.minimum(budgets.astype(float), most or self.budget)

    def _budget(self, given: Any) -> float:
        _check_single(given)
        return float(self._budgets(given))

    def _budgets_for(
        self, starts: Starts, given: Any, least: float = 0, most: float | None = None
    ) -> np.ndarray:
        """Each start's own budget, or else the given one. To have two is ambiguous."""
        budgets = self._budgets(starts.aligned(given, "budget"), least, most)
        try:
            own, budgets = np.broadcast_arrays(starts.column("budget"), budgets)
        except ValueError:
            shapes = f"{budgets.shape} do not fit starts of shape {starts.shape}"
            raise InputError(f"budgets of shape {shapes}") from None
        chosen = np.where(np.isnan(own), budgets, own)
        if given is not None and not np.allclose(chosen, budgets, SAME, 0):
            raise InputError("the column budget differs from the argument budget: give only one")
        return self._budgets(chosen, least, most)

    def _starts(self, given: Any) -> Starts:
        return Starts.of(NoisyForm(self.problem, noise=self._grid.noise), given)

    def _points(self, start: Any, budget: Any, name: str, least: float = 0) -> tuple[Any, Any]:
        """Rows of (x, y, budget), and what gives the answers the form of the question."""
        starts = self._starts(start)
        budgets = self._budgets_for(starts, budget, least)
        points = np.stack(np.broadcast_arrays(*starts.coordinates, budgets), axis=-1)
        return points.reshape(-1, 3), lambda v: starts.answer(v.reshape(points.shape[:-1]), name)

    def _sampler(
        self, start: State, budget: Any, seed: int, control: Any = None, horizon: Any = None
    ) -> "Sampler":
        from adaptive_therapy.game.simulation import horizon_for
        from adaptive_therapy.noise.sampling.dosing import Rule
        from adaptive_therapy.noise.sampling.sampler import Sampler

        starts = self._starts(start)
        if starts.shape:
            raise InputError("start must be one state here, and not several")
        _check_single(budget)
        (start,), seed = starts.states, whole("seed", seed, 0)
        owner = self if control is None else getattr(control, "__self__", control)
        if not isinstance(owner, Odds | Policy | Schedule):
            raise InputError("the control must be a Schedule, or the policy of a solution")
        if not isinstance(owner, Schedule) and not isinstance(owner.problem, Problem):
            raise InputError("the control is the policy of a Model, and not of the paper's game")
        horizon = horizon_for(self.problem, owner, horizon)
        if isinstance(owner, Odds):
            left, rule = owner._budgets_for(starts, budget), owner._rule
        else:
            left, rule = self._budgets_for(starts, budget, most=np.inf), Rule.of(self._grid, owner)
        return Sampler(self.problem, self._grid.noise, rule, start, float(left), horizon, seed)

    def _plot(self, budget: float | None, start: State | None = None) -> "Figure":
        from adaptive_therapy.noise import plots as odds

        courses = self._sampler(start, budget, 0).courses(5) if start else []
        return odds.summary(self._map(budget), str(self._grid.noise), courses)

    def _map(self, budget: float | None, size: int = 401) -> BudgetMap:
        from adaptive_therapy.noise.sampling.dosing import leanings

        left = self._budget(budget)
        points = BudgetMap.points(self.problem, left, size)
        keen = np.nan_to_num(leanings(self._grid.fine, points))
        found = self._grid.chances(points, rising=False), keen
        return BudgetMap(self.problem, left, *(values.reshape(size, size) for values in found))


def _check_single(budget: Any) -> None:
    if np.ndim(budget):
        raise InputError("budget must be one number here")


def solve_noisy(
    problem: Problem,
    noise: Any,
    budget: float,
    *,
    resolution: int | None = None,
    threads: int | None = None,
) -> Odds:
    """The best chance of recovering within each budget up to `budget`, when growth is random.

    Args:
        noise: The volatility of each type's abundance: one for all, or three (DEF, GLY, VOP).
        budget: The most that a course may cost, as drugs plus sigma times time.
        resolution: Rows between the barriers. By default the solve refines itself until its
            estimated error is under 1e-3. It warns if the error stays above that.
        threads: It uses up to two. The result does not depend on it.
    """
    return solved(NoisyTask.of(problem, noise, budget, resolution), threads)


def solved(task: NoisyTask, threads: int | None = None) -> Odds:
    odds = Odds(task.run(threads))
    if odds.error > ACCURACY:
        message = (
            f"resolution {odds.resolution} does not resolve the noise {Noise.of(odds.noise)}: "
            f"chances may be off by {odds.error:.1g} or more"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return odds
