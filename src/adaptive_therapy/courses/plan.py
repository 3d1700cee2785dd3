"""The best run of a user's model from one start, and what it depends on."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from adaptive_therapy.courses import guesses, visits
from adaptive_therapy.courses.course import Course
from adaptive_therapy.courses.refine import SAME, CourseSearch
from adaptive_therapy.courses.running import FIXED, run_schedule, simulate, with_certainty
from adaptive_therapy.models.custom.model import Model
from adaptive_therapy.models.custom.system import CustomSystem
from adaptive_therapy.models.kinds import custom_system
from adaptive_therapy.policy.extract import policy_of
from adaptive_therapy.solvers.box.grid import BoxGrid
from adaptive_therapy.solvers.methods import MODEL_RESOLUTION, Task
from adaptive_therapy.trajectories.run import Run, Schedule
from adaptive_therapy.trajectories.simulate import origin, schedule_of

DOUBT = 0.05
"""A grid whose value is further than this share from its plan's is not trusted."""
MOVED = 1e-3
"""A plan that changes by this share with the resolution depends on it."""


Runner = Callable[[str | Schedule], Run]


def _runner(model: Model, start: Any) -> Runner:
    """Simulates each control once, though it may be both a baseline and a rival of the plan."""
    once = cache(partial(simulate, model, start))
    return lambda control: once(
        FIXED.get(control, control) if isinstance(control, str) else control
    )


def best_plan(
    model: Model, start: Any, grid: BoxGrid | None = None, threads: int | None = None
) -> Run:
    """Without a grid one is solved, unless a plain schedule never fails."""
    return _best(custom_system(model), model.state(start), _runner(model, start), grid, threads)


def _best(
    system: CustomSystem, start: Any, under: Runner, grid: BoxGrid | None, threads: int | None
) -> Run:
    if system.is_over(*system.coordinates(start)):
        return under("untreated")
    plain, runs = map(under, _plain_controls(system)), []
    for run in plain if system.survival else ():
        if _endless(run):
            return run
        runs.append(run)
    if system.model.interval:
        found = [*_at_visits(system, start, grid, threads), under("mtd")]
    else:
        found = [_checked(system, start, grid, threads)]
    if min(map(_value, found)) == math.inf:
        runs += plain
    best = min([*found, *runs], key=_rank)
    return _noted(system, replace(best, notes=found[0].notes))


def with_baselines(
    model: Model, start: Any, grid: BoxGrid | None = None, threads: int | None = None
) -> dict[str, Run]:
    """The plan, under that name, and then each baseline under its own."""
    system, under = custom_system(model), _runner(model, start)
    plan = _best(system, model.state(start), under, grid, threads)
    return {"plan": plan, **{name: under(name) for name in system.baselines}}


def _plain_controls(system: CustomSystem) -> list[Any]:
    """In the order of the drug that they are likely to use."""
    if system.model.interval:
        on_time = [name for name in system.equations.rules if _is_on_time(system, name)]
        return ["untreated", *on_time, "mtd"]
    shares = [Schedule((), True, [(0, math.inf, share)]) for share in (0.25, 0.5, 0.75)]
    eased = Schedule([(0, math.inf)], guarded=True)
    rules = list(system.equations.rules)
    return ["untreated", "containment", *shares * system.survival, "mtd", eased, *rules]


def _is_on_time(system: CustomSystem, rule: str) -> bool:
    return (system.rule_interval(rule) or 0.0) / (system.model.interval or 1.0) % 1 == 0


def _endless(run: Run) -> bool:
    return run.outcome == "recovery" or run.certainty == "settled"


def _value(run: Run) -> float:
    """What the objective minimises. A run that was left while drifting counts as far as it got."""
    if run.problem.objective == "recovery":
        return run.cost
    return -math.inf if _endless(run) else -run.total_time


def _rank(run: Run) -> tuple[float, bool, float]:
    """Of runs that do not recover, the best is the one that lasts."""
    return _value(run), not _endless(run), -run.total_time * (_value(run) == math.inf)


@lru_cache(maxsize=4)
def _solved(task: Task, threads: int | None) -> Any:
    return task.run(threads)


def _checked(system: CustomSystem, start: Any, given: BoxGrid | None, threads: int | None) -> Run:
    """A grid of our own that disagrees with its plan is solved again, twice as finely."""
    grid = given or _solved(Task.of(system.model), threads)
    run = _continuous(system, start, grid)
    if not (doubt := _doubt(grid, run, not given or given.resolution < MODEL_RESOLUTION)):
        return run
    if not given:
        grid = _solved(Task.of(system.model, resolution=2 * grid.resolution), threads)
        run, other = sorted((run, _continuous(system, start, grid)), key=_rank)
        if not math.isclose(_value(run), _value(other), rel_tol=MOVED):
            doubt = f"it changed when that was doubled, to {grid.resolution}"
        elif _value(run) < math.inf or not (doubt := _doubt(grid, run)):
            return run
    return replace(run, notes=(f"the result may depend on the resolution: {doubt}",))


def _doubt(grid: BoxGrid, run: Run, first: bool = False) -> str:
    """Why the grid is not trusted. One look does not settle that a safe start is incurable."""
    x, y = run.path[0, 1:3]
    promised, found = float(grid.sample(x, y)), _value(run)
    promised = -math.inf if grid.for_ever and grid.never_fails(np.array(promised)) else promised
    if promised == found == math.inf and np.isfinite(grid.estimate(x, y)):
        return f"at {grid.resolution} this start is within a cell of the curable set"
    if promised == found == math.inf and run.outcome == "neither" and first:
        return (
            f"at {grid.resolution} a way to recovery that is narrower than a cell would be missed"
        )
    if math.isclose(promised, found, rel_tol=DOUBT, abs_tol=DOUBT * grid.system.unit):
        return ""
    return f"at {grid.resolution} the grid gives {abs(promised):.4g} and the plan {abs(found):.4g}"


def _continuous(system: CustomSystem, start: Any, grid: BoxGrid) -> Run:
    policy, search = policy_of(grid), CourseSearch(system, origin(system, start), system.flow)
    at = search.start
    promised = grid.sample(at.x, at.y)
    lasting = system.survival and promised < -system.patience / 2
    if lasting and (followed := simulate(system.model, start, policy)).outcome != "failure":
        return followed
    if (course := _optimised(search, guesses.rivals(search, policy.on, grid.slack))) is None:
        return simulate(system.model, start, policy)
    runs = [simulate(system.model, start, course.schedule(guarded)) for guarded in (False, True)]
    return runs[0] if math.isclose(*map(_value, runs), rel_tol=1e-9) else min(runs, key=_rank)


def _optimised(search: CourseSearch, rivals: list[Course]) -> Course | None:
    """All are polished with long steps, the best two refined, and those polished with short."""
    rough = search.roughly()
    polished = sorted(map(rough.polish, rivals), key=lambda found: found.value)
    courses: list[Course] = []
    reached: list[float] = []
    for found in polished:
        behind = (found.value - polished[0].value) / (abs(polished[0].value) or 1.0)
        if behind > 0.01 or len(courses) == 2 or any(behind - other < SAME for other in reached):
            continue
        reached.append(behind)
        course = search.pruned(search.polish(rough.refine(found).course)).course
        if search.price(course) == math.inf:
            course = replace(search, margin=0.8).polish(course).course
        courses.append(course)
    prices = [search.price(course) for course in (*courses, *rivals)]
    if min(prices, default=math.inf) == math.inf:
        return None
    good = min(prices) + SAME * abs(min(prices))
    equals = [c for c, price in zip((*courses, *rivals), prices, strict=True) if price <= good]
    return min(equals, key=lambda course: len(course.shares))


def _at_visits(
    system: CustomSystem, start: Any, given: BoxGrid | None, threads: int | None
) -> list[Run]:
    size = given.resolution if given else None
    relaxed = _solved(
        Task.of(system.model.with_parameters(interval=None), resolution=size), threads
    )
    found = visits.best_timetable(system, origin(system, start), relaxed)
    run = run_schedule(system, start, schedule_of(found.times, guarded=False), found.until)
    if found.cut_short:
        note = "the search stopped at its horizon, and a slower schedule may do better"
        run = replace(run, notes=(note,))
    if run.outcome == "neither":
        run = with_certainty(system, run)
    return [run, *([simulate(system.model, start, policy_of(given))] if given else [])]


def _noted(system: CustomSystem, run: Run) -> Run:
    """A run that never fails needs no grid to vouch for it, wherever it goes."""
    notes = list(run.notes)
    for k, axis in enumerate(system.axes, start=1):
        path, (first, last) = run.path[:, k], axis.ends
        beyond = max(first - path.min(), path.max() - last)
        if beyond > 1e-6 and _value(run) > -math.inf:
            furthest = axis.state(path.min() if first - path.min() == beyond else path.max())
            notes.append(
                f"the result may depend on the range of {axis.name}: the run reaches "
                f"{furthest:.9g}, outside [{axis.low:g}, {axis.high:g}], which the grid covers"
            )
    return replace(run, notes=tuple(notes))
