"""The record of a run, which grows as the run is continued."""

import math

import numpy as np

from adaptive_therapy.models.simulation import kernels, ode
from adaptive_therapy.models.simulation.dynamics import MOST_STEPS, Dynamics
from adaptive_therapy.models.simulation.ode import STATES, STATUS, TIME, Ode
from adaptive_therapy.models.simulation.piecewise import Piecewise

PAGE = 4096
"""Rows of the log that are set aside at a time. Most runs need one page."""
DRIFT = 0.01
"""A run has not settled if it leaves its earlier swing by more than this share of it."""


class Trace:
    def __init__(self, dynamics: Dynamics, most_steps: int = MOST_STEPS) -> None:
        self.dynamics, self.point = dynamics, dynamics.initial_point()
        self.steps_left = most_steps
        self._pages = [np.append(self.point, dynamics.vertices[0])[None]]

    @property
    def time(self) -> float:
        return float(self.point[TIME])

    @property
    def can_go_on(self) -> bool:
        return self.point[STATUS] == ode.RUNNING and self.steps_left > 0

    def blank_page(self) -> np.ndarray:
        return np.empty((min(PAGE, self.steps_left), self._pages[0].shape[1]))

    def add(self, page: np.ndarray) -> None:
        self._pages.append(page.copy())
        self.steps_left -= len(page)

    def integrate(self, equations: Ode, ends: np.ndarray, controls: np.ndarray) -> None:
        """Go on through some arcs. Those that are already over are skipped."""
        while self.can_go_on and self.time < ends[-1]:
            page, first = self.blank_page(), np.searchsorted(ends, self.time, side="right")
            some_ends, some = (np.array(a[None, first : first + PAGE]) for a in (ends, controls))
            count = kernels.integrate(equations, self.point[None], some_ends, some, page, len(page))
            self.add(page[:count])

    def follow(self, equations: Ode, schedule: Piecewise, horizon: float) -> "Trace":
        guarded = equations._replace(guarded=schedule.guarded)
        self.integrate(guarded, schedule.ends(horizon), schedule.controls)
        return self

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The points, and the control that *follows* each. HELD too is of the step that follows.

        A step that found the run already over has moved nothing, and is left out.
        """
        log = np.vstack(self._pages)
        moved = np.append(True, (log[1:, TIME:STATES] != log[:-1, TIME:STATES]).any(axis=1))
        points, controls = np.hsplit(log[moved], [len(self.point)])
        following = np.minimum(np.arange(len(points)) + 1, len(points) - 1)
        points[:, ode.RESCUE_SHARE] = points[following, ode.RESCUE_SHARE]
        points[-1, TIME:] = self.point[TIME:]
        return points, controls[following]

    def has_settled(self) -> bool:
        """Whether the last quarter of the run goes nowhere that the quarter before had not.

        So it is at rest or on a cycle. A population that is dying out below its range does not
        count, and nor does a share that is taking over.
        """
        points, extents = self.rows()[0], self.dynamics.extents[:, STATES:]
        part = points[:, TIME] / (self.time or math.inf)
        third, fourth = (
            points[(part >= 0.5) & (part <= 0.75), STATES:],
            points[part > 0.75, STATES:],
        )
        if self.point[STATUS] != ode.RUNNING or not (len(third) and len(fourth)):
            return False
        low, high = third.min(axis=0), third.max(axis=0)
        slack = DRIFT * (high - low) + 1e-8 * self.dynamics.magnitudes(high)
        dying = ~self.dynamics.is_linear & (low < extents[ode.LOW])
        fixing = (np.array(self.dynamics.structure.scales) == "logit") & (high > extents[ode.HIGH])
        falls, rises = fourth.min(axis=0) < low - slack, fourth.max(axis=0) > high + slack
        return not np.any(falls & ~dying | rises & ~fixing)
