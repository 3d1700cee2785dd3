"""One measurement each, made in a fresh process: python cases.py NAME [ARGUMENT...]"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import adaptive_therapy as at
from adaptive_therapy.control.grid_spec import GridSpec
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.methods import game_spec

BASE = at.Problem()
BEST_KNOWN = {at.State(0.04, 0.9, 0.06): 2.249084, at.State(0.15, 0.5, 0.35): 3.152881}

Result = dict[str, Any]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def best_solve(spec: GridSpec, threads: int, repeats: int) -> Result:
    """The kernels are loaded first, and each grid is dropped before the next is made."""
    game_spec(spec.problem, spec.method, 64).solve(threads)
    runs = [timed(lambda: spec.solve(threads).updates) for _ in range(repeats)]
    return {"seconds": min(runs)[0], "nodes": spec.nodes, "updates": runs[0][1]}


def sweeps(count: int) -> Result:
    """Plain sweeping at resolution 9000: `count` sweeps, or all that it needs if that is 0."""
    from adaptive_therapy.game.mesh_scheme import plain

    plain.solve(BASE, Mesh.of(BASE, 40), 1e-2)
    mesh = Mesh.of(BASE, 9000)
    if not count:
        seconds, (_, count) = timed(lambda: plain.solve(BASE, mesh, 1e-5))
    else:
        values = mesh.initialise(np.empty(mesh.starts[-1]))
        seconds, _ = timed(lambda: [plain.sweep(BASE, mesh, values, k) for k in range(count)])
    return {"seconds": seconds, "sweeps": count, "nodes": mesh.nodes}


def paper(resolution: int, threads: int, repeats: int) -> Result:
    return best_solve(game_spec(BASE, "paper", resolution), threads, repeats)


def error_of(values: list[float]) -> float:
    return float(np.abs(np.subtract(values, list(BEST_KNOWN.values()))).max())


def logit(resolution: int) -> Result:
    """The error is that of the grid itself, without refinement."""
    solution = at.solve(BASE, resolution=resolution)
    error = error_of([solution.value(start, refine=False) for start in BEST_KNOWN])
    return best_solve(game_spec(BASE, "logit", resolution), 2, 3) | {"error": error}


def peer(size: int) -> Result:
    from peer import values

    seconds, found = timed(lambda: values(BASE, list(BEST_KNOWN), size))
    return {"seconds": seconds, "error": error_of(found)}


def model_plans() -> Result:
    """Each with a new value of d_max, so that no solve is reused."""
    logit_solve = best_solve(game_spec(BASE), 2, 3)["seconds"]
    names = [
        "lotka-volterra",
        "gompertz",
        "carrere",
        Path(__file__).parents[1] / "examples/game.yaml",
    ]
    models = {Path(name).stem: at.Model.read(name) for name in names}
    models["lotka-volterra, 30-day visits"] = models["lotka-volterra"].with_parameters(interval=30)
    times = {}
    for name, model in models.items():
        at.plan(model)
        others = (
            model.with_parameters(d_max=model.parameters["d_max"] * k) for k in (1.01, 1.02, 1.03)
        )
        times[name] = float(np.median([timed(partial(at.plan, other))[0] for other in others]))
    return {"logit": logit_solve, "plans": times}


def carrere(size: int) -> Result:
    """The peer on a grid of this size; or for size 0, our plan. Errors are relative."""
    model = at.Model.read("carrere")
    if size:
        from peer import carrere as peers

        seconds, cost = timed(lambda: peers(model, tuple(model.state().values()), size))
    else:
        at.plan(model.with_parameters(sigma=0.06))
        seconds, cost = timed(lambda: at.plan(model).cost)
    return {"seconds": seconds, "error": abs(cost / 74.5338 - 1)}


def noisy(multiple: int, threads: int) -> Result:
    """The base case of the 2024 paper, at this many times the default rows."""
    problem = at.Problem(sigma=0.05, r_b=0.01, f_b=0.01)
    rows = multiple * at.solve_noisy(problem, 0.15, 5).resolution if multiple > 1 else None
    solve = partial(at.solve_noisy, problem, 0.15, 5, resolution=rows, threads=threads)
    runs = (timed(solve) for _ in range(4 if multiple == 1 else 1))
    (seconds, odds), rng = min(runs, key=lambda run: run[0]), np.random.default_rng(0)
    starts = [at.State(*shares).logit for shares in rng.dirichlet([1, 1, 1], 20_000)]
    points = np.column_stack([starts, rng.uniform(0, 5, len(starts))])
    quoted = [odds.probability(at.State(0.438, 0.4, 0.162), budget) for budget in (4.35, 4.71)]
    chances = [*quoted, *odds._grid.chances(points, rising=False)]
    return {"seconds": seconds, "rows": odds.resolution, "chances": chances}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*map(int, sys.argv[2:]))))
