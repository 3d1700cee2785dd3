"""Patient schedules: one burst at the bottom of each loop, where the drug does the most good."""

import numpy as np

from adaptive_therapy.game.landmarks import drug_bound
from adaptive_therapy.game.planning.switching_times import SwitchingTimeSearch
from adaptive_therapy.game.simulation import run_schedule, schedule_of


def next_bottom(search: SwitchingTimeSearch, times: np.ndarray, after: float) -> float | None:
    """The first time past `after` at which x_G has a minimum, if it ever has."""
    horizon = min(search.horizon, after + 60 / search.flow.drift_speed)
    t, _, y = run_schedule(search.problem, search.start, schedule_of(times), horizon).path[:, :3].T
    bottoms = t[1:-1][(y[1:-1] < y[:-2]) & (y[1:-1] <= y[2:]) & (t[1:-1] > after)]
    return float(bottoms[0]) if bottoms.size else None


def looping(search: SwitchingTimeSearch, bursts: int) -> np.ndarray:
    """A timetable that shares the least possible amount of drug between `bursts` loops."""
    length = drug_bound(search.problem, search.start) / search.problem.d_max / bursts
    times, after = np.empty(0), length
    for _ in range(bursts):
        if (bottom := next_bottom(search, times, after)) is None:
            break
        times = np.append(times, [bottom - length, bottom])
        after = bottom + max(length, 2 / search.flow.drift_speed)
    return times[:-1]
