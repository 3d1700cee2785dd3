"""The planner on published models, and what its hand-written parts save over libraries.

A table of docs/performance.md, in about three minutes. Run it with PYTHONPATH=tests.
"""

import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import casadi
import numpy as np
from cases import BASE, best_solve, timed
from model_oracle import by_scipy
from published_cases import CASES

import adaptive_therapy as at
from adaptive_therapy.game.methods import game_spec
from adaptive_therapy.game.planning.switching_times import SwitchingTimeSearch
from adaptive_therapy.models.planning import candidates
from adaptive_therapy.models.planning.direct import polish
from adaptive_therapy.models.planning.sources import policy
from adaptive_therapy.models.simulation import ode
from adaptive_therapy.models.simulation.dynamics import Dynamics, integrated
from adaptive_therapy.models.simulation.functions import Symbols
from adaptive_therapy.models.simulation.piecewise import Piecewise

START = at.State(0.04, 0.9, 0.06)
GUESS = np.array([0.0, 0.3, 9.0])
"""Switching times near the best from that start."""


def least(work: Callable[[], object]) -> float:
    return min(timed(work)[0] for _ in range(5))


def plans() -> None:
    """Each with a grid of its own. The unit is timed between them, since a machine's speed
    drifts."""
    CASES[0].plan(), CASES[2].plan()
    rows, units = [], []
    for k, case in enumerate(CASES):
        if k % 8 == 0:
            units.append(best_solve(game_spec(BASE), 2, 2)["seconds"])
        policy._solved.cache_clear()
        seconds, run = timed(case.plan)
        rows.append((seconds / units[-1], case.shortfall(run), str(case)))
    ratios, shortfalls, _ = zip(*rows, strict=True)
    print(f"A logit solve of the base game takes {np.median(units):.2f} s.")
    print(f"{len(rows)} plans: median {np.median(ratios):.2f} of that. The slowest:")
    for ratio, _, name in sorted(rows, reverse=True)[:4]:
        print(f"  {ratio:.1f}: {name}")
    print(f"The largest shortfall from the best known value is {max(shortfalls):.1e}.")


def libraries() -> None:
    model = at.Model.read(Path(__file__).parents[1] / "examples/game.yaml")
    dynamics = Dynamics.of(model.with_parameters(**asdict(BASE)), (0.6, 0.9))
    guess = Piecewise.of(GUESS, [[1.0], [0.0], [1.0]])
    run = at.simulate(dynamics.model, dynamics.start, guess.to_schedule())

    ours = least(lambda: candidates.judged(dynamics, guess, 100, exact=True))
    print(
        f"One run: {ours * 1e3:.2f} ms. SciPy's LSODA: {least(lambda: by_scipy(run)) / ours:.0f} x."
    )

    symbols, count = Symbols(dynamics.structure), 2000
    given = casadi.vertcat(symbols.control, symbols.constants)
    problem = {"x": symbols.coordinates, "p": given, "ode": symbols.rates()[2]}
    stage = casadi.integrator("stage", "cvodes", problem, 0, 0.2, {"reltol": 1e-7}).map(count)
    points = np.tile(dynamics.initial_point(), (count, 1))
    theirs = least(lambda: stage(x0=points[:, ode.STATES :].T, p=np.append(0, dynamics.constants)))
    ours = least(lambda: integrated(dynamics.rough_ode(), points, 0.2, dynamics.vertices[0]))
    print(
        f"One stage of a search: {ours / count * 1e6:.2f} us a run. CVODES: {theirs / ours:.0f} x."
    )

    def by_ipopt() -> float:
        first = polish.relaxed(dynamics, candidates.judged(dynamics, guess, 100))
        return polish.finished(dynamics, first).least

    search = SwitchingTimeSearch(BASE, START, 100)
    ours = least(lambda: search.refine(GUESS))
    costs = f"{search.cost(search.refine(GUESS)):.6f} and {by_ipopt():.6f}"
    print(
        f"The game's switching times: {ours * 1e3:.1f} ms. IPOPT: {least(by_ipopt) / ours:.0f} x."
    )
    print(f"Their costs are {costs}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    plans()
    libraries()
