"""The solvers against plain sweeping and against a peer: a table of docs/performance.md.

Let nothing else run meanwhile. It takes about four minutes and 4 GB.
"""

import argparse
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from measuring import Result, measure

BASELINE_SWEEPS = 412
"""The count of an independent implementation. Our four orders take 418: see --full-baseline."""
ACCURACY = 1e-4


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


def base_problem(full: bool) -> None:
    """Take turns and keep the best of each, so that a busy host favours no side."""
    turns = [
        (plain_sweeps(0 if full else 4), case("paper", 9000, 1, 3), case("paper", 9000, 2, 3))
        for _ in range(1 if full else 3)
    ]
    plain, *fast = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
    scaled = "" if full else ", scaled from 4"
    show(f"baseline: {plain['updates'] // 2} plain sweeps{scaled}", plain)
    for result, threads, target in zip(fast, ("1 thread", "2 threads"), (250, 400), strict=True):
        speed = f"{plain['seconds'] / result['seconds']:.0f} times"
        show(f"paper, base problem, {threads}", result, speed, f"{target} times")


def larger_jobs() -> None:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full-baseline", action="store_true", help="sweep until converged")
    full = parser.parse_args().full_baseline

    print("| What | Seconds | Ratio | Target | ns per node | Updates per node | Peak MB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    base_problem(full)
    larger_jobs()
    accurate()


if __name__ == "__main__":
    main()
