"""Plans for many tumours at once. Those with the same parameters share a solve."""

import multiprocessing
import signal
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from adaptive_therapy.model.problem import Problem, State
from adaptive_therapy.policy.extract import policy_of
from adaptive_therapy.policy.feedback import Policy
from adaptive_therapy.progress import progress, silence
from adaptive_therapy.solvers.methods import Task, machine_memory
from adaptive_therapy.tables.rows import beside_mtd
from adaptive_therapy.trajectories.run import Run

Source = Task | Policy

CHUNK = 10
"""Starts for each job of a worker."""
WINDOW = 64
"""Problems whose policies are in memory together."""


def policy_from(source: Source, threads: int = 1) -> Policy:
    return policy_of(source.run(threads)) if isinstance(source, Task) else source


def plan_and_mtd(policy: Policy, start: State) -> tuple[Run, Run]:
    # Imported here so that bad input is refused before numba and SciPy have loaded.
    from adaptive_therapy.trajectories.plan import best_run
    from adaptive_therapy.trajectories.simulate import MTD, simulate

    return best_run(policy, start), simulate(policy.problem, start, MTD)


def plan_all(
    tumours: Sequence[tuple[Problem, State]], sources: Mapping[Problem, Source], cores: int
) -> list[dict[str, Any]]:
    """A row for each tumour, in the order given."""
    starts: dict[Problem, list[State]] = defaultdict(list)
    for problem, start in dict.fromkeys(tumours):
        starts[problem].append(start)
    largest = max((s.memory for s in sources.values() if isinstance(s, Task)), default=1.0)
    work = len(tumours) / CHUNK + len(starts)
    workers = int(min(cores, work / 2, machine_memory() / largest))

    rows: dict[tuple[Problem, State], dict[str, Any]] = {}
    problems, total = list(starts), sum(map(len, starts.values()))
    with _mapper(workers) as each, progress("planning") as report:
        for first in range(0, len(problems), WINDOW):
            window = problems[first : first + WINDOW]
            policies = list(each(policy_from, [sources[problem] for problem in window]))
            jobs = [
                (policy, starts[problem][k : k + CHUNK])
                for problem, policy in zip(window, policies, strict=True)
                for k in range(0, len(starts[problem]), CHUNK)
            ]
            for (policy, chunk), planned in zip(jobs, each(_rows, jobs), strict=True):
                rows.update(zip([(policy.problem, start) for start in chunk], planned, strict=True))
                report(f"{len(rows)} of {total}")
    return [rows[tumour] for tumour in tumours]


def _rows(job: tuple[Policy, list[State]]) -> list[dict[str, Any]]:
    policy, starts = job
    return [beside_mtd(*plan_and_mtd(policy, start)) for start in starts]


@contextmanager
def _mapper(workers: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A lazy `map`, across processes if there is enough work to pay for starting them."""
    if workers < 2:
        yield map
        return
    with multiprocessing.get_context("spawn").Pool(workers, _start_worker) as pool:
        yield pool.imap


def _start_worker() -> None:
    """The parent alone shows progress and answers Ctrl-C, by ending its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    silence()
