"""The solve with noise: a table of docs/performance.md. It takes about two minutes and 3 GB."""

import numpy as np
from run import case

FINEST = 6
"""Errors are against a solve with so many times the default rows."""


def main() -> None:
    turns = [
        (case("paper", 9000, 1, 4), case("noisy", 1, 2), case("noisy", 1, 1)) for _ in range(3)
    ]
    mesh, *default = (
        min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True)
    )
    finer = [case("noisy", multiple, 2) for multiple in (2, 4)]
    limit = np.array(case("noisy", FINEST, 2)["chances"])
    doubtful = np.abs(limit - 0.5) < 0.49

    print("| What | Seconds | Of the mesh solve | Error, quoted start | Error, 99% | Peak MB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    print(
        f"| The paper's mesh at 9000, 1 thread | {mesh['seconds']:.2f} | | | | {mesh['mb']:.0f} |"
    )
    for run, threads in zip([*default, *finer], (2, 1, 2, 2), strict=True):
        errors = np.abs(run["chances"] - limit)
        cells = (
            f"{run['rows']} rows, {threads} thread{'s' * (threads > 1)}",
            f"{run['seconds']:.2f}",
            f"{run['seconds'] / mesh['seconds']:.2f}",
            f"{errors[:2].max():.0e}",
            f"{np.quantile(errors[doubtful], 0.99):.0e}",
            f"{run['mb']:.0f}",
        )
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
