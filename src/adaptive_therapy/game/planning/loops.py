"""First guesses at schedules that wait for whole loops of the cycle, and so use little drug.

The drug lowers an orbit fastest at its lowest point (see `landmarks.drug_bound`). So these
schedules give one burst of MTD at the bottom of each loop.
"""

import numpy as np

from adaptive_therapy.control.motion import TIME, Y
from adaptive_therapy.game.landmarks import drug_bound
from adaptive_therapy.game.planning.switching_times import SwitchingTimeSearch
from adaptive_therapy.game.simulation import run_schedule, schedule_of

LOOK_AHEAD = 60
"""How far to look for the next bottom, in radians at the drift speed. That is nearly ten small
loops, which leaves room for a wide loop, since those are slower."""
LEAST_SEPARATION = 2
"""The radians after a burst in which no bottom counts, so that the same one is not found again."""


def next_bottom(search: SwitchingTimeSearch, times: np.ndarray, after: float) -> float | None:
    """The first time past `after` at which x_G has a minimum under a schedule, if it has one."""
    horizon = min(search.horizon, after + LOOK_AHEAD / search.flow.drift_speed)
    path = run_schedule(search.problem, search.start, schedule_of(times), horizon).path
    t, y = path[1:-1, TIME], path[1:-1, Y]
    is_bottom = (y < path[:-2, Y]) & (y <= path[2:, Y])
    bottoms = t[is_bottom & (t > after)]
    return float(bottoms[0]) if bottoms.size else None


def one_burst_per_loop(search: SwitchingTimeSearch, bursts: int) -> np.ndarray:
    """Switching times that divide the drug bound equally among `bursts` loops.

    Each burst ends at the bottom of its loop, except the last, which goes on until recovery.
    """
    length = drug_bound(search.problem, search.start) / search.problem.d_max / bursts
    times = np.empty(0)
    after = length  # the first burst must not start before time 0
    for _ in range(bursts):
        bottom = next_bottom(search, times, after)
        if bottom is None:
            break
        times = np.append(times, [bottom - length, bottom])
        after = bottom + max(length, LEAST_SEPARATION / search.flow.drift_speed)
    return times[:-1]
