"""Plans for many tumours at once. Those with the same parameters share any solve."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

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

Source = GridSpec | Guide | None
"""What is to guide the plans of a problem, if anything. A specification is yet to be solved."""
Tumour = tuple[ControlProblem, Any]
Job = list[tuple[ControlProblem, Any, Guide | None]]

WINDOW = 64
"""Problems whose policies are in memory together."""


def guide_from(source: Source, threads: int = 1) -> Guide | None:
    if not isinstance(source, GridSpec):
        return source
    return kind_of(source.problem).solution(source.solve(threads))._guide


def plan_all(
    tumours: Sequence[Tumour], sources: Mapping[ControlProblem, Source], cores: int
) -> list[dict[str, Any]]:
    """A row for each tumour, in the order given. Its `error` says why it has no plan, if so."""
    starts: dict[ControlProblem, list[Any]] = defaultdict(list)
    for problem, start in dict.fromkeys(tumours):
        starts[problem].append(start)
    problems, total = list(starts), sum(map(len, starts.values()))
    solves = [source.memory for source in sources.values() if isinstance(source, GridSpec)]
    fitting = machine.spare_memory() / max(solves, default=INTERPRETER)
    kind = kind_of(problems[0])
    count = int(min(cores, total / kind.plans_worth_a_process + len(solves), fitting))

    found: dict[Tumour, dict[str, Any] | Failure] = {}
    with Workers(count) as workers, progress("planning") as report:
        size = WINDOW if solves else len(problems)
        for window in (problems[k : k + size] for k in range(0, len(problems), size)):
            tasks = [task for problem in window if isinstance(task := sources[problem], GridSpec)]
            solved = {task.problem: guide for task, guide in workers.each(guide_from, tasks)}
            ready: Job = []
            for problem in window:
                if isinstance(guide := solved.get(problem, sources[problem]), Failure):
                    found |= {(problem, start): guide for start in starts[problem]}
                else:
                    ready += [(problem, start, guide) for start in starts[problem]]
            for tumour, row in _planned(workers, ready, kind.plans_per_job):
                found[tumour] = row
                report(f"{len(found)} of {total}")
    return [_row(*tumour, found[tumour]) for tumour in tumours]


def rows_for(
    tumours: Sequence[tuple[Any, Any]],
    sources: Mapping[ControlProblem, Source],
    cores: int,
    resolution: int | None = None,
    stored: Odds | None = None,
) -> list[dict[str, Any]]:
    """The rows of `plan_all`. Noise adds chances, solved at `resolution` or read from `stored`."""
    if not (tumours and has_noise(tumours[0][0])):
        return plan_all(tumours, sources, cores) if tumours else []
    chances = odds_for_all(tumours, resolution, stored, cores)
    plans = plan_all([(without_noise(asked), start) for asked, start in tumours], sources, cores)
    return [plan | chance for plan, chance in zip(plans, chances, strict=True)]


def plan_frame(problem: ControlProblem, given: Any, guide: Guide | None) -> Any:
    """`at.plan` for many. It starts no process, which a script would have to guard against."""
    import pandas as pd

    tumours, ids = [], None
    if isinstance(given, Frame):
        columns, origin = columns_of(given, allowing_noise(problem.system.form())), given.origin
        for note in columns.notes:
            warnings.warn(f"the table: {note}", InputWarning, stacklevel=3)
        tumours = [(tumour.problem, tumour.start) for tumour in tumours_in(columns)]
        ids = None if columns.id_at is None else given.columns[columns.id_at][1]
    else:
        rows, _, origin = listed(given)
        for place, row in rows:
            with located(place):
                tumours.append(tumour_of(problem, row))
    problems = (without_noise(own) for own, _ in tumours)
    planned = rows_for(tumours, {own: guide if own == problem else None for own in problems}, 1)
    for column, remark in (("error", "have no plan"), ("note", "have a note")):
        if count := sum(bool(row.get(column)) for row in planned):
            message = f"{count} of {len(planned)} rows {remark}: see the column {column}"
            warnings.warn(message, InputWarning, stacklevel=3)
    table = pd.DataFrame(planned, columns=None if planned else [*TOTALS, "error"])
    if ids is not None:
        table.insert(0, "id", ids)
    return origin.table(table)


def _planned(workers: Workers, ready: Job, chunk: int) -> Iterator[tuple[Tumour, Any]]:
    """The tumours of a job that fails are tried again one by one, to find which is to blame."""
    suspects: Job = []
    for job, rows in workers.each(
        _rows, [ready[k : k + chunk] for k in range(0, len(ready), chunk)]
    ):
        if isinstance(rows, Failure) and chunk > 1:
            suspects += job
        else:
            rows = [rows] if isinstance(rows, Failure) else rows
            yield from zip([item[:2] for item in job], rows, strict=True)
    if suspects:
        yield from _planned(workers, suspects, 1)


def _rows(job: Job) -> list[dict[str, Any]]:
    return [
        beside(kind_of(problem).plan_and_baselines(problem, start, guide, threads=1))
        for problem, start, guide in job
    ]


def _row(problem: ControlProblem, start: Any, found: dict[str, Any] | Failure) -> dict[str, Any]:
    if not isinstance(found, Failure):
        return found | {"error": ""}
    return {**no_plan(problem, start), "error": found.cause}
