"""The columns of a model's `Run.path`, and how that array is made from the record of a run."""

import math

import numpy as np

from adaptive_therapy.control.path import TREATMENTS
from adaptive_therapy.models.simulation import ode
from adaptive_therapy.models.simulation.trace import Trace

TIME = 0
STATES = slice(1, -3)
"""In the model's own units, not in working coordinates."""
DOSE = -3
"""The mean dose from this row to the next."""
DRUGS = -2
"""The integral of the dose up to this row."""
TREATMENT = -1
"""The treatment from this row to the next, as an index into TREATMENTS."""

INSTANT = 1e-7
"""A step shorter than this fraction of the fastest state's time scale is not reported. Such steps
come from locating an event, and would show as arcs of no length."""


def of_trace(trace: Trace) -> np.ndarray:
    """The path of a recorded run, with a row for its start, its end and each step between."""
    dynamics = trace.dynamics
    points, controls = trace.rows()
    is_partial = ((controls > 0) & (controls < 1)).any(axis=1)
    is_held = points[:, ode.RESCUE_SHARE] > 0
    treatments = np.where(controls.any(axis=1), TREATMENTS.index("on"), TREATMENTS.index("off"))
    treatments[is_partial | is_held] = TREATMENTS.index("hold")
    doses = controls @ np.array(dynamics.survey.doses[1:])
    states = dynamics.states(points[:, ode.STATES :])
    states[0] = list(dynamics.start.values())  # as given, without the rounding of a logarithm
    path = np.column_stack([points[:, ode.TIME], states, doses, points[:, ode.DRUGS], treatments])
    return _without_instants(path, dynamics.speeds.fastest)


def _without_instants(path: np.ndarray, speed: float) -> np.ndarray:
    """Keep only the last of the rows at one instant, since it has the treatment that follows."""
    lasting = np.diff(path[:, TIME], append=math.inf) * speed > INSTANT
    kept = path[lasting]
    if len(kept) > 1:
        # The path still begins exactly at the start, and ends under its last lasting treatment.
        kept[0, TIME] = path[0, TIME]
        kept[0, STATES] = path[0, STATES]
        kept[0, DRUGS] = 0.0
        kept[-1, [DOSE, TREATMENT]] = kept[-2, [DOSE, TREATMENT]]
    return kept
