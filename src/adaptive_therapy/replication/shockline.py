"""The two rivals on either side of a shockline: treat at once, or wait for one more loop."""

import math
from functools import cache

import numpy as np

from adaptive_therapy.control.run import Run
from adaptive_therapy.control.schedule import MTD
from adaptive_therapy.errors import InputError
from adaptive_therapy.game.planning.loops import next_bottom
from adaptive_therapy.game.planning.switching_times import SwitchingTimeSearch
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.game.simulation import HORIZON, run_schedule, schedule_of


def waiting_run(problem: Problem, start: State) -> Run:
    """The locally optimal run that lets the tumour go round once before treating."""
    search = SwitchingTimeSearch(problem, start, HORIZON)
    if (bottom := next_bottom(search, np.empty(0), 1 / search.flow.drift_speed)) is None:
        raise InputError(f"an untreated tumour does not cycle from {start}")
    guess = np.array([bottom - 0.25 / search.flow.drift_speed])
    return run_schedule(problem, start, schedule_of(search.refine(guess)), HORIZON)


@cache
def nearest_point(problem: Problem, start: State) -> State:
    """The state nearest to `start` from which both rivals cost the same."""

    def gap(z: np.ndarray) -> float:
        state = State(*z)
        return run_schedule(problem, state, MTD, HORIZON).cost - waiting_run(problem, state).cost

    plane = np.array([[1, 0, -1] / np.sqrt(2), [1, -2, 1] / np.sqrt(6)])
    z = home = np.array([start.x_d, start.x_g, start.x_v])
    for _ in range(20):  # project `home` onto the tangent of the curve gap = 0
        here = gap(z)
        slope = np.array([(gap(z + 1e-6 * along) - here) / 1e-6 for along in plane]) @ plane
        z, before = home - slope * (here + slope @ (home - z)) / (slope @ slope), z
        if not math.isfinite(here) or z.min() < 0:
            break
        if np.abs(z - before).max() < 1e-7:
            return State(*z)
    raise InputError(f"there is no shockline near {start}")
