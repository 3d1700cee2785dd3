"""This checkout beside release 1.0.0, in one run: a table of docs/performance.md.

Let nothing else run meanwhile. It takes about twelve minutes, and needs the git history.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Result, measure
from oracle import curable_case, random_problem

import adaptive_therapy as at
from adaptive_therapy.pipeline.project import Project

RELEASE = "3ee7445"
ROOT = Path(__file__).resolve().parents[1]
PLANS, OLD_ROWS = 20, 40
FOUND = 5e-3
"""A cost within this share of the optimum has found it, since 200 steps blur a switch."""

Side = Callable[..., Result]


def side(checkout: Path, caches: Path) -> Side:
    """Runs Python on one checkout's code. Both sides use this environment's libraries."""
    environment = {
        "PYTHONPATH": str(checkout / "src"),
        "NUMBA_CACHE_DIR": str(caches / "numba"),
        "MPLCONFIGDIR": str(caches / "matplotlib"),
        "OPENBLAS_NUM_THREADS": "1",
    }
    return lambda *arguments, **options: measure(
        sys.executable, *arguments, **options, **environment
    )


def show(what: str, theirs: float, ours: float) -> None:
    print(f"| {what} | {theirs:.4g} | {ours:.4g} | {ours / theirs:.3g} |", flush=True)


def cold_run(sides: list[Side], folder: Path) -> None:
    command = ("-m", "adaptive_therapy", "reproduce", "--cores", 8, "--directory")
    old, new = (run(*command, folder / f"run{k}", sampled=True) for k, run in enumerate(sides))
    show("Cold pipeline, seconds", old["seconds"], new["seconds"])
    show("Cold pipeline, peak MB", old["mb"], new["mb"])


def public(sides: list[Side], folder: Path, name: str, inputs: object) -> list[Result]:
    (path := folder / f"{name}.json").write_text(json.dumps(inputs))
    return [run(Path(__file__).with_name("public.py"), name, path) for run in sides]


def plans(sides: list[Side], folder: Path, cases: list[tuple[at.Problem, at.State]]) -> None:
    old, new = public(sides, folder, "plans", [list(map(asdict, case)) for case in cases])
    show(f"`plan`, mean seconds over {len(cases)} problems", old["seconds"], new["seconds"])
    if not find_spec("casadi"):
        return
    from direct import attempts

    seconds, costs = np.array([attempts(*case) for case in cases]).T
    show("The same, against one try of CasADi and IPOPT", seconds.mean(), new["seconds"])
    best = np.minimum(old["costs"], new["costs"])
    found = np.abs(costs / best - 1) < FOUND
    ours = np.sum(np.array(new["costs"]) <= best * (1 + 1e-6))
    print(f"| Optima found, by CasADi in {found.size} tries ({found.any(axis=0).sum()} problems) "
          f"and by us in {len(cases)} | {found.sum()} | {ours} | |")  # fmt: skip


def solves(ours: Side, folder: Path, problems: list[at.Problem]) -> None:
    """The release is left out: it takes minutes on one of these, and then gives up."""
    times = public([ours], folder, "solves", list(map(asdict, problems)))[0]["times"]
    what = f"Our median and slowest `solve` of {len(problems)} problems, seconds"
    show(what, np.median(times), max(times))


def tables(sides: list[Side], folder: Path, cases: list[tuple[at.Problem, at.State]]) -> None:
    def planned(run: Side, rows: int) -> Result:
        table = pd.DataFrame(asdict(problem) | asdict(start) for problem, start in cases[:rows])
        table.to_csv(path := folder / "tumours.csv", index=False, float_format="%.17e")
        return run("-m", "adaptive_therapy", "plan", path, sampled=True)

    old, new, large = (
        planned(sides[0], OLD_ROWS),
        planned(sides[1], 1000),
        planned(sides[1], 10_000),
    )
    scaled = old["seconds"] * 1000 / OLD_ROWS
    show(f"1,000 tumours, each with its parameters; scaled from {OLD_ROWS}", scaled, new["seconds"])
    show("Our seconds for 1,000 and for 10,000", new["seconds"], large["seconds"])
    show("Our peak MB for 1,000 and for 10,000", new["mb"], large["mb"])


def main() -> None:
    rng = np.random.default_rng(12)
    cases = [curable_case(rng) for _ in range(10_000)]
    meshes = [asdict(t.problem) for t in Project().catalogue.tasks.values() if t.resolution == 9000]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", "--prefix=old/", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sides = [side(folder / "old", folder / "caches0"), side(ROOT, folder / "caches1")]

        print("| What | Release 1.0.0 | Now | Ratio |\n| --- | ---: | ---: | ---: |")
        cold_run(sides, folder)
        old, new = public(sides, folder, "meshes", meshes)
        show(f"The {len(meshes)} meshes, one thread, seconds", old["seconds"], new["seconds"])
        command = ("-m", "adaptive_therapy", "plan", "--start", "0.04,0.9,0.06")
        turns = [[run(*command)["seconds"] for run in sides] for _ in range(5)]
        show("`plan --start`, whole process, seconds", *np.median(turns, axis=0))
        plans(sides, folder, cases[:PLANS])
        tables(sides, folder, cases)
        solves(sides[1], folder, [random_problem(rng) for _ in range(200)])


if __name__ == "__main__":
    main()
