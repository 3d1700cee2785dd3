"""First guesses from a forward search, for a dose that may change at any time.

This sets up the beam search of `beam`. That lets the dose change only between stages, and local
optimisation then moves the switches to where they belong.
"""

import math
from collections.abc import Sequence

import numpy as np

from adaptive_therapy.models.planning.candidates import Candidate
from adaptive_therapy.models.planning.sources import rankings
from adaptive_therapy.models.planning.sources.beam import Beam, width_for
from adaptive_therapy.models.planning.sources.rankings import Ranking
from adaptive_therapy.models.simulation.dynamics import Dynamics

STAGES = 70
"""The least number of stages in the expected time of a run: enough for about ten pulses of drug."""
WIDTH = 80
"""The beam's width with one ranking, which is doubled for several. A search then takes a twentieth
of a second."""
STEPS_PER_STAGE = 900
"""The most integration steps in an average stage. This stops the search early only on a stiff
model."""
WITHOUT_GRID = 5
"""A search is given this many times the steps if there is no grid's policy to fall back on."""
RECOVERY_HORIZON, SURVIVAL_HORIZON = 1.5, 4
"""How far a search goes, in multiples of the expected time. For survival the longer run is the
better, and only a recovery can put a horizon off, so that search is given more room."""
GUESSES, UNAIDED_GUESSES = 2, 3
"""The runs that a search proposes. More would cover more local optima, each at the cost of a
solve."""
DISTINCT = 1.1
"""Two guesses are of different kinds if one lasts this many times as long."""
STAGE_TRAVEL = 0.4
"""With no run to go by, a stage lasts until a state has changed by about this fraction."""
UNAIDED_WIDTH = 300
"""A search with no run to go by has no bound on the cost to prune with, and is wider."""
UNAIDED_STEPS, SPIRAL_STEPS = 150_000, 600_000
"""Its steps with all the rankings, and then with the nearest approach alone, which finds a slow
spiral. They set how long it takes to conclude that no recovery was found."""


def guesses(
    dynamics: Dynamics,
    time: float,
    by: Sequence[Ranking],
    bound: float = math.inf,
    stages: int = STAGES,
) -> list[Candidate]:
    """Search for the best runs that last about this time, or else for the nearest miss."""
    if not time > 0:
        return []
    stages = max(stages, STAGES)
    width = width_for(dynamics, WIDTH if len(by) == 1 else 2 * WIDTH, len(by))
    beam = Beam(dynamics, stage_length=time / stages, width=width, rankings=by, bound=bound)
    horizon = (SURVIVAL_HORIZON if dynamics.survival else RECOVERY_HORIZON) * time
    patience = 1 if dynamics.has_grid else WITHOUT_GRID
    beam.search(horizon, most_steps=patience * STEPS_PER_STAGE * stages)
    return beam.best(GUESSES, apart=DISTINCT) or beam.nearest_miss()


def unaided(dynamics: Dynamics) -> list[Candidate]:
    """Search for recoveries, or else nearest misses, when no known run gives a time scale.

    The states' own time scales are tried, from the slowest to the fastest, about tenfold apart.
    """
    slowest, fastest = dynamics.speeds
    speeds = np.geomspace(slowest, fastest, 1 + round(math.log10(fastest / slowest)))
    uninformed = rankings.uninformed(dynamics)
    by_nearest_approach = uninformed[:1]
    misses: list[Candidate] = []
    for by, steps in ((uninformed, UNAIDED_STEPS), (by_nearest_approach, SPIRAL_STEPS)):
        for speed in speeds:
            beam = Beam(
                dynamics, STAGE_TRAVEL / speed, width_for(dynamics, UNAIDED_WIDTH, len(by)), by
            )
            beam.search(horizon=None, most_steps=steps / len(speeds))
            if found := beam.best(UNAIDED_GUESSES, apart=DISTINCT):
                return found
            misses += beam.nearest_miss()
    return misses
