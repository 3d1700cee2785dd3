"""Measure everything in one run, and print the table of docs/performance.md.

Let nothing else run meanwhile. It takes about ten minutes and 4 GB.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import psutil

BASELINE_SWEEPS = 412
"""The count at which the targets were set. Our four orders take 418: see --full-baseline."""
ACCURACY = 1e-4
CLI = (sys.executable, "-m", "adaptive_therapy")

Result = dict[str, Any]


def measure(*command: object, sampled: bool = False, **environment: str) -> Result:
    """Wall seconds and peak MB of a command, overridden by any JSON that it prints.

    The peak is the kernel's figure for one process, or if `sampled` the sum over its children.
    """
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        arguments = [str(part) for part in command]
        child = psutil.Popen(arguments, stdout=output, stderr=errors, env=os.environ | environment)
        while sampled and child.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.Error):
                family = [child, *child.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.5)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0), errors.seek(0)
        if status:
            sys.exit(f"{' '.join(arguments)} failed:\n{errors.read()[-2000:]}")
        printed = output.read()
    largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    own = json.loads(printed) if printed.startswith("{") else {}
    return {"seconds": seconds, "mb": max(peak, largest) / 1e6} | own


def case(*arguments: object) -> Result:
    return measure(sys.executable, Path(__file__).with_name("cases.py"), *arguments)


def coarsest(name: str, sizes: Iterable[int]) -> tuple[int, Result]:
    """The first size that is accurate enough, or else the last."""
    for size in sizes:
        if (result := case(name, size))["error"] < ACCURACY:
            break
    return size, result


def show(what: str, result: Result, ratio: str = "", target: str = "") -> None:
    nodes, updates = result.get("nodes"), result.get("updates")
    per_node = f"{result['seconds'] / nodes * 1e9:,.0f} | {updates:.0f}" if nodes else " | "
    cells = (what, f"{result['seconds']:.2f}", ratio, target, per_node, f"{result['mb']:.0f}")
    print(f"| {' | '.join(cells)} |", flush=True)


def plain_sweeps(count: int) -> Result:
    """The baseline, scaled up from `count` sweeps, or run to the end if that is 0."""
    plain = case("sweeps", count)
    total = BASELINE_SWEEPS if count else plain["sweeps"]
    return plain | {"seconds": plain["seconds"] * total / plain["sweeps"], "updates": 2 * total}


def show_share(what: str, work: Callable[[], Result], target: str) -> None:
    """A long job as a share of the baseline, which is timed just before it and just after."""
    before, result, after = plain_sweeps(8), work(), plain_sweeps(8)
    baseline = min(before["seconds"], after["seconds"])
    show(what, result, f"{result['seconds'] / baseline:.3f} of {baseline:.0f} s", target)


def base_problem(full: bool) -> None:
    """Take turns and keep the best of each, so that a busy host favours no side."""
    turns = [
        (plain_sweeps(0 if full else 4), case("paper", 9000, 1, 3), case("paper", 9000, 2, 3))
        for _ in range(1 if full else 5)
    ]
    plain, *fast = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
    scaled = "" if full else ", scaled from 4"
    show(f"baseline: {plain['updates'] // 2} plain sweeps{scaled}", plain)
    for result, threads, target in zip(fast, ("1 thread", "2 threads"), (250, 400), strict=True):
        speed = f"{plain['seconds'] / result['seconds']:.0f} times"
        show(f"paper, base problem, {threads}", result, speed, f"{target} times")


def larger_jobs() -> None:
    show_share("paper, all 15 problems, 1 thread", lambda: case("fifteen"), "0.12")
    for resolution in (4500, 18000, 28000):
        show(f"paper at resolution {resolution}, 1 thread", case("paper", resolution, 1, 3))


def accurate() -> None:
    ours = coarsest("logit", (60, 90, 120, 180, 240))
    ratio = "peer not installed"
    if find_spec("hj_reachability"):
        size, peer = coarsest("peer", (201, 401, 501))
        show(f"hj_reachability, {size} x {size}, error {peer['error']:.0e}", peer)
        ratio = f"{peer['seconds'] / ours[1]['seconds']:.0f} times the peer"
    show(f"logit at resolution {ours[0]}, error {ours[1]['error']:.0e}", ours[1], ratio, "50 times")


def commands(folder: Path) -> None:
    caches = {"NUMBA_CACHE_DIR": str(folder / "numba"), "MPLCONFIGDIR": str(folder / "matplotlib")}
    reproduce = (*CLI, "reproduce", "--cores", 8, "--directory", folder)
    show_share("cold pipeline", lambda: measure(*reproduce, sampled=True, **caches), "0.25")
    show("the same again", measure(*reproduce, **caches))
    show("extensions, after it", measure(*reproduce, "extensions", sampled=True, **caches))

    starts = np.random.default_rng(0).dirichlet([1, 1, 1], 1000)
    np.savetxt(table := folder / "in.csv", starts, delimiter=",", header="DEF,GLY,VOP", comments="")
    for name, flags in (("2", ()), ("6", ("--b-a", 4, "--d-max", 0.3, "--sigma", 0.03))):
        result = measure(*CLI, "plan", table, *flags, sampled=True, **caches)
        show(f"plan 1,000 tumours, as in Figure {name}", result, target="60 s")
    show("import adaptive_therapy", measure(sys.executable, "-c", "import adaptive_therapy"))
    show("adaptive-therapy --help", measure(*CLI, "--help"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full-baseline", action="store_true", help="sweep until converged")
    full = parser.parse_args().full_baseline

    print("| What | Seconds | Ratio | Target | ns per node | Updates per node | Peak MB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    base_problem(full)
    larger_jobs()
    accurate()
    with tempfile.TemporaryDirectory() as folder:
        commands(Path(folder))


if __name__ == "__main__":
    main()
