"""The game's plans, beside a direct method and in bulk: a table of docs/performance.md.

Let nothing else run meanwhile. It takes about four minutes.
"""

import sys
import tempfile
import warnings
from dataclasses import asdict
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from cases import timed
from measuring import measure
from oracle import curable_case, random_problem

import adaptive_therapy as at

PLANS, SOLVES = 20, 200
FOUND = 5e-3
"""A cost within this share of the optimum has found it, since 200 steps blur a switch."""
COMMAND = (sys.executable, "-m", "adaptive_therapy", "plan")

Case = tuple[at.Problem, at.State]


def show(what: str, seconds: float, beside: str = "") -> None:
    print(f"| {what} | {seconds:.3g} | {beside} |", flush=True)


def plans(cases: list[Case]) -> None:
    at.plan(*cases[0])  # loads the kernels
    total, ours = timed(lambda: np.array([at.plan(*case).cost for case in cases]))
    show(f"`plan`, mean over {len(cases)} random problems", mean := total / len(cases))
    if not find_spec("casadi"):
        return
    from direct import attempts

    seconds, costs = np.array([attempts(*case) for case in cases]).T
    found = np.abs(costs / ours - 1) < FOUND
    better = np.sum(costs < ours * (1 - FOUND))
    beside = (
        f"{seconds.mean() / mean:.0f} times as long. {found.sum()} of {found.size} tries find our "
        f"optimum, on {found.any(axis=0).sum()} problems, and {better} beat it"
    )
    show("Peer: one try of multiple shooting in CasADi and IPOPT", seconds.mean(), beside)


def tables(cases: list[Case]) -> None:
    for rows in (len(cases) // 10, len(cases)):
        table = pd.DataFrame(asdict(problem) | asdict(start) for problem, start in cases[:rows])
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder, "tumours.csv"), index=False, float_format="%.17e")
            used = measure(*COMMAND, path, sampled=True)
        show(
            f"{rows:,} tumours, each with its own parameters",
            used["seconds"],
            f"{used['mb']:.0f} MB",
        )


def solves(problems: list[at.Problem]) -> None:
    at.solve(at.Problem(), resolution=32)
    warnings.simplefilter("ignore")  # of a sigma too small for the grid
    times = [timed(partial(at.solve, problem))[0] for problem in problems]
    slowest = f"The slowest takes {max(times) / np.median(times):.1f} times that"
    show(f"`solve`, median over {len(problems)} random problems", np.median(times), slowest)


def main() -> None:
    rng = np.random.default_rng(12)
    cases = [curable_case(rng) for _ in range(10_000)]
    print("| What | Seconds | Beside |\n| --- | ---: | --- |")
    plans(cases[:PLANS])
    turns = [measure(*COMMAND, "--start", "0.04,0.9,0.06")["seconds"] for _ in range(5)]
    show("`plan --start`, whole process", np.median(turns))
    tables(cases)
    solves([random_problem(rng) for _ in range(SOLVES)])


if __name__ == "__main__":
    main()
