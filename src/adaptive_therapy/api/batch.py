"""Plans for many tumours at once. Those with the same parameters share a solve."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from adaptive_therapy.models.game.problem import Problem, State
from adaptive_therapy.policy.extract import policy_of
from adaptive_therapy.policy.feedback import Policy
from adaptive_therapy.runtime import machine
from adaptive_therapy.runtime.progress import progress
from adaptive_therapy.runtime.workers import Failure, Workers
from adaptive_therapy.solvers.methods import INTERPRETER, Task
from adaptive_therapy.trajectories.rows import beside_mtd, no_plan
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
    """A row for each tumour, in the order given. Its `error` says why it has no plan, if so."""
    starts: dict[Problem, list[State]] = defaultdict(list)
    for problem, start in dict.fromkeys(tumours):
        starts[problem].append(start)
    largest = max((s.memory for s in sources.values() if isinstance(s, Task)), default=INTERPRETER)
    work = len(tumours) / CHUNK + len(starts)
    count = int(min(cores, work / 2, machine.spare_memory() / largest))

    found: dict[tuple[Problem, State], dict[str, Any] | Failure] = {}
    problems, total = list(starts), sum(map(len, starts.values()))
    with Workers(count) as workers, progress("planning") as report:
        for first in range(0, len(problems), WINDOW):
            window = [sources[problem] for problem in problems[first : first + WINDOW]]
            jobs = []
            for source, policy in workers.each(policy_from, window):
                own = starts[source.problem]
                if isinstance(policy, Failure):
                    found.update({(source.problem, start): policy for start in own})
                else:
                    jobs += [(policy, own[k : k + CHUNK]) for k in range(0, len(own), CHUNK)]
            while jobs:
                finished, jobs = workers.each(_rows, jobs), []
                for (policy, chunk), rows in finished:
                    if isinstance(rows, Failure) and len(chunk) > 1:  # one of them is to blame
                        jobs += [(policy, [start]) for start in chunk]
                        continue
                    rows = [rows] if isinstance(rows, Failure) else rows
                    found.update(zip([(policy.problem, s) for s in chunk], rows, strict=True))
                    report(f"{len(found)} of {total}")
    return [_row(*tumour, found[tumour]) for tumour in tumours]


def _rows(job: tuple[Policy, list[State]]) -> list[dict[str, Any]]:
    policy, starts = job
    return [beside_mtd(*plan_and_mtd(policy, start)) for start in starts]


def _row(problem: Problem, start: State, found: dict[str, Any] | Failure) -> dict[str, Any]:
    if not isinstance(found, Failure):
        return found | {"error": ""}
    return {**no_plan(problem, start), "error": found.cause}
