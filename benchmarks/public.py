"""Measurements that use only the public interface, so that any release can make them.

python public.py NAME PROBLEMS.json
"""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import adaptive_therapy as at


def plans(cases: list[Any]) -> dict[str, Any]:
    at.plan(at.Problem(), at.State(0.04, 0.9, 0.06))  # loads the kernels
    began = time.perf_counter()
    costs = [at.plan(at.Problem(**problem), at.State(**start)).cost for problem, start in cases]
    return {"seconds": (time.perf_counter() - began) / len(cases), "costs": costs}


def meshes(problems: list[Any]) -> dict[str, Any]:
    at.solve(at.Problem(), "paper", 64, threads=1)
    began = time.perf_counter()
    for problem in problems:
        at.solve(at.Problem(**problem), "paper", threads=1)
    return {"seconds": time.perf_counter() - began}


def solves(problems: list[Any]) -> dict[str, Any]:
    at.solve(at.Problem(), resolution=32)
    warnings.simplefilter("ignore")  # of a sigma too small for the grid
    times = []
    for problem in problems:
        began = time.perf_counter()
        at.solve(at.Problem(**problem))
        times.append(time.perf_counter() - began)
    return {"times": times}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](json.loads(Path(sys.argv[2]).read_text()))))
