"""A beam search forwards in time, over the states that can be reached. It needs no grid.

At each stage every kept run goes on under each level of the dose, on the true equations. When there
are more than the beam's width, they are thinned by one or more rankings. With visits a stage is the
time between two, and the search is over the real schedules. Without, it gives first guesses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adaptive_therapy.models.planning.candidates import ABOUT_AS_NEAR, Candidate
from adaptive_therapy.models.planning.sources import thinning
from adaptive_therapy.models.planning.sources.rankings import Ranking
from adaptive_therapy.models.simulation import kernels
from adaptive_therapy.models.simulation.dynamics import MOST_STEPS, NO_LOG, Dynamics
from adaptive_therapy.models.simulation.ode import (
    COST,
    DRUGS,
    LOST,
    LOW,
    NEAREST,
    RECOVERED,
    RUNNING,
    SIZE,
    STATES,
    STATUS,
    TIME,
)
from adaptive_therapy.models.simulation.piecewise import Piecewise
from adaptive_therapy.support.runtime.jit import kernel
from adaptive_therapy.support.runtime.progress import progress

FORGETTING = 1.03
"""A run's nearest approach to recovery is multiplied by this at each stage. So it stands for the
last loop or so, and shows the progress of a run that spirals in."""
STEPS_TO_A_STAGE = 3000
"""Each run may take at least this many. One that needs more is left, so the search is not
exhaustive."""
LATER = 2.0
"""After a better recovery, the search goes on to at least this multiple of its time."""


class Leaf(NamedTuple):
    """A run of the search's tree. Child c has the parent c // levels, and the level c % levels."""

    value: float
    stage: int
    child: int
    time: float
    ended: bool = True


@dataclass
class Beam:
    dynamics: Dynamics
    stage: float
    """The time between choices."""
    width: int
    rankings: Sequence[Ranking]
    bound: float = math.inf
    """For recovery, runs that cost more than this are dropped."""

    steps: int = 0
    exhaustive: bool = True
    """Whether every run has been followed until it ended, or cost more than the bound."""
    has_left_runs: bool = False
    """Whether a run took too many steps to reach the end of its stage."""
    _kept: list[np.ndarray] = field(default_factory=list)
    _leaves: list[Leaf] = field(default_factory=list)
    """The best run that ends in each stage."""
    _misses: list[Leaf] = field(default_factory=list)
    """The run that has come nearest to recovery at each stage, with that distance as its value."""

    def search(self, horizon: float | None, most_steps: float = math.inf) -> "Beam":
        """To the horizon, which a recovery may put off, or until the steps have been spent.

        With no horizon, the first recovery sets one."""
        dynamics, levels = self.dynamics, len(self.dynamics.vertices)
        if dynamics.model.interval:  # a run that grazes a limit must keep it in the replay too
            equations = dynamics.rough_ode()._replace(tolerance=1e-8)
        else:
            equations = dynamics.rough_ode(guarded=True)
        most, extents = levels * self.width, dynamics.extents[:, STATES:].copy()
        controls, ends = np.tile(dynamics.vertices, (self.width, 1))[:, None], np.empty((most, 1))
        going, places = np.empty(most, np.int32), np.empty((most, extents.shape[1]))
        scratch, points = thinning.Scratch.of(*places.shape), dynamics.initial_point()[None]
        with progress("searching") as report:
            while len(points):
                stage, children = len(self._kept), points.repeat(levels, axis=0)
                ends[: len(children)] = until = (stage + 1) * self.stage
                steps = max(MOST_STEPS // len(children), STEPS_TO_A_STAGE)
                self.steps += kernels.integrate(equations, children, ends, controls, NO_LOG, steps)
                is_stuck = (children[:, TIME] < until) & (children[:, STATUS] == RUNNING)
                children[is_stuck, STATUS] = LOST
                self.has_left_runs |= bool(is_stuck.any())
                count, best = _sift(extents, children, dynamics.survival, self.bound, going, places)
                if self.exhaustive and (children[:, STATUS] == LOST).any():
                    self.exhaustive = False  # nothing is known of where such a run would end
                if best >= 0 and self._ends(stage, best, children[best]):
                    horizon = max(horizon or 0.0, LATER * until)
                kept, points = going[:count].copy(), children[going[:count]]
                if count and not dynamics.survival:
                    k = points[:, NEAREST].argmin()
                    self._misses.append(Leaf(points[k, NEAREST], stage, kept[k], until))
                if count and (until >= (horizon or math.inf) or self.steps > most_steps):
                    self._leave(stage, kept, points)
                    break
                if count > self.width:
                    chosen = self._thinned(points, places[:count], scratch)
                    kept, points = kept[chosen], points[chosen]
                self._kept.append(kept)
                if stage % 64 == 0:
                    report(f"time {until:.3g}")
        return self

    def _ends(self, stage: int, child: int, point: np.ndarray) -> bool:
        """Note a run that has ended, and say whether it is a better recovery."""
        if self.dynamics.survival:
            value = -math.inf if point[STATUS] == RECOVERED else -point[TIME]
            self._leaves.append(Leaf(value, stage, child, point[TIME], point[STATUS] != LOST))
            return False
        self._leaves.append(Leaf(point[COST], stage, child, point[TIME]))
        is_better, self.bound = point[COST] < self.bound, min(self.bound, point[COST])
        return is_better

    def _leave(self, stage: int, kept: np.ndarray, points: np.ndarray) -> None:
        """Stop with runs still going. For survival, the one with least drug stands for them."""
        self.exhaustive = False
        if self.dynamics.survival:
            k = points[:, DRUGS].argmin()
            self._leaves.append(Leaf(-points[k, TIME], stage, kept[k], points[k, TIME], False))

    def _thinned(
        self, points: np.ndarray, places: np.ndarray, room: thinning.Scratch
    ) -> np.ndarray:
        self.exhaustive, chosen = False, np.zeros(len(points), bool)
        for ranking in self.rankings:
            thinning.mark(room, places, ranking(points), self.width // len(self.rankings), chosen)
        return chosen

    def _schedule(self, leaf: Leaf) -> Piecewise:
        vertices = self.dynamics.vertices
        parent, level = divmod(int(leaf.child), len(vertices))
        levels = [level]
        for kept in reversed(self._kept[: leaf.stage]):
            parent, level = divmod(int(kept[parent]), len(vertices))
            levels.append(level)
        starts = self.stage * np.arange(len(levels))
        return Piecewise.of(starts, vertices[levels[::-1]], not self.dynamics.model.interval)

    def best(self, count: int = 1, apart: float = 1.0) -> list[Candidate]:
        """The best runs whose durations differ by at least the factor `apart`."""
        found: list[Leaf] = []
        for leaf in sorted(self._leaves):
            is_new = all(max(leaf.time, o.time) > apart * min(leaf.time, o.time) for o in found)
            if is_new and len(found) < count:
                found.append(leaf)
        return [Candidate(self._schedule(f), f.value, f.time, f.ended) for f in found]

    def nearest_miss(self) -> list[Candidate]:
        """The first run to come about as near to recovery as any."""
        if not self._misses:
            return []
        least = min(self._misses).value
        leaf = next(miss for miss in self._misses if miss.value <= ABOUT_AS_NEAR * abs(least))
        return [Candidate(self._schedule(leaf), math.inf, leaf.time)]


@kernel
def _sift(
    extents: np.ndarray,
    children: np.ndarray,
    survival: bool,
    bound: float,
    going: np.ndarray,
    places: np.ndarray,
) -> tuple[int, int]:
    """Return how many runs go on, and the best of those that have ended, or -1.

    `going` gets their indices, and `places` their states in coordinates in which a distance matters
    about equally everywhere.
    """
    count, best, least = 0, -1, math.inf
    for k in range(len(children)):
        child = children[k]
        if child[STATUS] != RUNNING:
            recovered = child[STATUS] == RECOVERED
            value = -math.inf if survival and recovered else child[COST]
            if value < least and (survival or recovered):
                best, least = k, value
        elif survival or child[COST] < bound:
            for i in range(places.shape[1]):
                z, low, size = child[STATES + i], extents[LOW, i], extents[SIZE, i]
                if size:
                    places[count, i] = math.asinh(z / size) if low >= 0 else z
                else:  # how far a population has died out matters little
                    places[count, i] = z if z > low else low - math.log1p(low - z)
            child[NEAREST] *= FORGETTING
            going[count], count = k, count + 1
    return 0 if least == -math.inf else count, best
