"""First guesses from a forward search, for a dose that may change at any time.

The search lets it change only between stages, which local optimisation then puts right.
"""

import math
from collections.abc import Sequence

import numpy as np

from adaptive_therapy.models.planning.candidates import Candidate
from adaptive_therapy.models.planning.sources import rankings
from adaptive_therapy.models.planning.sources.beam import Beam
from adaptive_therapy.models.planning.sources.rankings import Ranking
from adaptive_therapy.models.simulation.dynamics import Dynamics

STAGES = 70
"""In the expected time of a run. That is enough for about ten bursts."""
WIDTH = 80
"""With one ranking, and twice this with several. A search then takes a twentieth of a second."""
STEPS_PER_STAGE = 900
"""At most, on average. This stops the search early only on a stiff model."""
DISTINCT = 1.1
"""Two guesses are of different kinds if one lasts this many times as long."""
STAGE_TRAVEL = 0.4
"""With no run to go by, a stage lasts until a state has changed by about this share."""
UNAIDED_WIDTH, UNAIDED_STEPS = 300, (150_000, 600_000)
"""With all the rankings, and then with the nearest approach alone, which finds a slow spiral."""


def guesses(
    dynamics: Dynamics,
    time: float,
    by: Sequence[Ranking],
    bound: float = math.inf,
    stages: int = STAGES,
) -> list[Candidate]:
    """Two runs of about this duration; or if none recovers, the nearest miss."""
    if not time > 0:
        return []
    stages = max(stages, STAGES)
    beam = Beam(dynamics, time / stages, WIDTH * min(len(by), 2), by, bound)
    beam.search((4 if dynamics.survival else 1.5) * time, STEPS_PER_STAGE * stages)
    return beam.best(2, DISTINCT) or beam.nearest_miss()


def unaided(dynamics: Dynamics) -> list[Candidate]:
    """Recoveries, or else nearest misses, when no run is known from which to take a time scale.

    The states' own time scales are tried, from the slowest to the fastest, about tenfold apart.
    """
    (slowest, fastest), blind = dynamics.speeds, rankings.blind(dynamics)
    speeds = np.geomspace(slowest, fastest, 1 + round(math.log10(fastest / slowest)))
    misses: list[Candidate] = []
    for by, steps in zip((blind, blind[:1]), UNAIDED_STEPS, strict=True):
        for speed in speeds:
            beam = Beam(dynamics, STAGE_TRAVEL / speed, UNAIDED_WIDTH, by)
            if found := beam.search(None, steps / len(speeds)).best(3, DISTINCT):
                return found
            misses += beam.nearest_miss()
    return misses
