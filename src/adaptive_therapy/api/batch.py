"""Plans for many tumours at once, shared between processes.

A tumour is a problem and a start. Tumours with the same problem share any solve, and identical
ones are planned once. A tumour that cannot be planned gets an error in its row, and stops no other.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from adaptive_therapy.api.kinds import kind_of
from adaptive_therapy.control.grid_spec import GridSpec
from adaptive_therapy.control.problem import ControlProblem
from adaptive_therapy.control.rows import TOTALS, beside, no_plan
from adaptive_therapy.control.solution import Guide
from adaptive_therapy.control.starts import columns_of, listed, tumour_of
from adaptive_therapy.errors import InputWarning, located
from adaptive_therapy.noise.batch import has_noise, odds_for_all, without_noise
from adaptive_therapy.noise.form import allowing_noise
from adaptive_therapy.noise.odds import Odds
from adaptive_therapy.support.inputs.frames import Frame
from adaptive_therapy.support.inputs.tumours import tumours_in
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.machine import INTERPRETER
from adaptive_therapy.support.runtime.progress import progress
from adaptive_therapy.support.runtime.workers import Failure, Workers

GuideSource = GridSpec | Guide | None
"""The grid that is to guide a problem's plans: one yet to be solved, a solved one, or none."""
Tumour = tuple[ControlProblem, Any]
"""A problem and a start."""

PROBLEMS_AT_ONCE = 64
"""Problems whose policies are in memory together. More would keep the workers busier."""


class _Task(NamedTuple):
    """A tumour that is ready to be planned. A *job* is a list of these, sent to one worker."""

    problem: ControlProblem
    start: Any
    guide: Guide | None


def guide_from(source: GuideSource, threads: int = 1) -> Guide | None:
    """Return the guide for planning, after solving its grid if need be."""
    if not isinstance(source, GridSpec):
        return source
    return kind_of(source.problem).solution(source.solve(threads))._guide


def plan_all(
    tumours: Sequence[Tumour], sources: Mapping[ControlProblem, GuideSource], cores: int
) -> list[dict[str, Any]]:
    """Make a row for each tumour, in the order given. One without a plan has an `error`."""
    starts: dict[ControlProblem, list[Any]] = defaultdict(list)
    for problem, start in dict.fromkeys(tumours):
        starts[problem].append(start)
    problems = list(starts)
    total = sum(map(len, starts.values()))
    kind = kind_of(problems[0])
    specs = [source for source in sources.values() if isinstance(source, GridSpec)]

    # A process is worth starting for each solve and for each so many plans, if memory allows.
    worth_starting = total / kind.plans_worth_a_process + len(specs)
    memory_each = max((spec.memory for spec in specs), default=INTERPRETER)
    worker_count = int(min(cores, worth_starting, machine.spare_memory() / memory_each))

    found: dict[Tumour, dict[str, Any] | Failure] = {}
    with Workers(worker_count) as workers, progress("planning") as report:
        for group in _chunks(problems, PROBLEMS_AT_ONCE if specs else len(problems)):
            tasks = []
            for problem, guide in _guides(workers, group, sources).items():
                if isinstance(guide, Failure):
                    found |= {(problem, start): guide for start in starts[problem]}
                else:
                    tasks += [_Task(problem, start, guide) for start in starts[problem]]
            for task, row in _planned(workers, tasks, kind.plans_per_job):
                found[task.problem, task.start] = row
                report(f"{len(found)} of {total}")
    return [_row(problem, start, found[problem, start]) for problem, start in tumours]


def rows_for(
    tumours: Sequence[tuple[Any, Any]],
    sources: Mapping[ControlProblem, GuideSource],
    cores: int,
    resolution: int | None = None,
    stored: Odds | None = None,
) -> list[dict[str, Any]]:
    """Make the rows of `plan_all`, with the chance of recovery if the problems have noise.

    The chances are read from `stored` if that is given, and otherwise solved at `resolution`.
    """
    if not tumours:
        return []
    first_problem, _ = tumours[0]
    if not has_noise(first_problem):  # either all have noise, or none has
        return plan_all(tumours, sources, cores)
    chances = odds_for_all(tumours, resolution, stored, cores)
    plans = plan_all([(without_noise(asked), start) for asked, start in tumours], sources, cores)
    return [plan | chance for plan, chance in zip(plans, chances, strict=True)]


def plan_frame(problem: ControlProblem, given: Any, guide: Guide | None) -> Any:
    """Plan a table or a list of starts for `at.plan`, and return a table of the caller's kind.

    It starts no process, because the caller's script would then need a `__main__` guard.
    """
    import pandas as pd

    tumours, ids = [], None
    if isinstance(given, Frame):
        columns = columns_of(given, allowing_noise(problem.system.form()))
        origin = given.origin
        for note in columns.notes:
            warnings.warn(f"the table: {note}", InputWarning, stacklevel=3)
        tumours = [(tumour.problem, tumour.start) for tumour in tumours_in(columns)]
        if columns.id_at is not None:
            _title, ids = given.columns[columns.id_at]
    else:
        rows, _, origin = listed(given)
        for place, row in rows:
            with located(place):
                tumours.append(tumour_of(problem, row))
    # A row may bring parameters of its own, for which the guide was not solved.
    row_problems = (without_noise(row_problem) for row_problem, _ in tumours)
    sources = {each: guide if each == problem else None for each in row_problems}
    planned = rows_for(tumours, sources, cores=1)
    for column, remark in (("error", "have no plan"), ("note", "have a note")):
        if count := sum(bool(row.get(column)) for row in planned):
            message = f"{count} of {len(planned)} rows {remark}: see the column {column}"
            warnings.warn(message, InputWarning, stacklevel=3)
    table = pd.DataFrame(planned, columns=None if planned else [*TOTALS, "error"])
    if ids is not None:
        table.insert(0, "id", ids)
    return origin.table(table)


def _chunks(items: list[Any], size: int) -> list[list[Any]]:
    return [items[k : k + size] for k in range(0, len(items), size)]


def _guides(
    workers: Workers, problems: list[ControlProblem], sources: Mapping[ControlProblem, GuideSource]
) -> dict[ControlProblem, Any]:
    """Solve the grids that these problems need. Give each its guide, None, or a Failure."""
    guides = {problem: sources[problem] for problem in problems}
    unsolved = [source for source in guides.values() if isinstance(source, GridSpec)]
    for spec, guide in workers.each(guide_from, unsolved):
        guides[spec.problem] = guide
    return guides


def _planned(workers: Workers, tasks: list[_Task], per_job: int) -> Iterator[tuple[_Task, Any]]:
    """Yield each task with its row or its Failure, as the workers finish.

    The tasks of a job that fails are tried again one by one, to find which is to blame.
    """
    suspects: list[_Task] = []
    for job, result in workers.each(_rows, _chunks(tasks, per_job)):
        if not isinstance(result, Failure):
            yield from zip(job, result, strict=True)
        elif per_job > 1:
            suspects += job
        else:
            (task,) = job
            yield task, result
    if suspects:
        yield from _planned(workers, suspects, per_job=1)


def _rows(job: list[_Task]) -> list[dict[str, Any]]:
    return [
        beside(kind_of(problem).plan_and_baselines(problem, start, guide, threads=1))
        for problem, start, guide in job
    ]


def _row(problem: ControlProblem, start: Any, found: dict[str, Any] | Failure) -> dict[str, Any]:
    if not isinstance(found, Failure):
        return found | {"error": ""}
    return {**no_plan(problem, start), "error": found.cause}
