"""Where the arcs of a user's model stop, and what they cost."""

import math
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.arcs.cells import corner_counts
from adaptive_therapy.control.arcs.equation import ARRIVED, LEAST_PER_RADIAN, NO_STOP
from adaptive_therapy.control.arcs.tracing import Stop
from adaptive_therapy.control.motion import EASE, HOLD, LOST, RECOVERED, Point
from adaptive_therapy.errors import InputError
from adaptive_therapy.models.grid import flow as flows
from adaptive_therapy.models.grid.flow import ModelFlow
from adaptive_therapy.models.grid.layout import Layout
from adaptive_therapy.models.system import ModelSystem
from adaptive_therapy.support.runtime.jit import helper, inline, kernel

STRIDE, CLEARANCE = 0.2, 2e-4
"""Arcs are short, and interpolation limits their accuracy, so their steps can be long."""
SPACING = 1.5
"""The distance between stops, in cells."""
CRAWL = 24
"""Steps after which an arc stops, although it has not moved a cell."""
SMALL_TARGET = 40
"""A recovery set with no node in it, or fewer than this beside it, is widened, or arcs would all
miss it."""
MOST_STEPS_TO_A_VISIT = 100_000
"""A grid has about a million stops, so at this many steps each its solve would take hours."""
TOO_RARE = (
    f"the interval is too long for a grid: a run takes over {MOST_STEPS_TO_A_VISIT:,} steps from "
    "one visit to the next. Check its unit, or use plan, which needs no such grid"
)
INCURABLE = NO_STOP - 1


class ModelTracer(NamedTuple):
    model: ModelFlow
    points: np.ndarray
    """[(x, y), node]: where arcs start."""
    rim: np.ndarray
    """For each cell, its first rim node, or -1."""
    lattice: np.ndarray
    """[(x, y), node]"""
    size: int
    steps: tuple[float, float]
    open_corners: np.ndarray
    corners: np.ndarray
    """For each cell, the corners that lie between the limits, and those that have a value."""
    per_time: float
    per_drug: float
    for_ever: float
    """For survival, the value of never failing. Otherwise 0."""
    interval: float
    longest: int
    detour: int
    """The best switch often lies in a cell that cannot be read. So an arc may switch there, and
    go on for up to this many stops to one that can."""

    def start(self, node: int, dose: int) -> Point:
        at = Point(0.0, self.points[0, node], self.points[1, node], 0.0, dose)
        return motion.with_mode(self.model, at, dose)

    def stop(self, at: Point, dose: int, last: bool) -> Stop:
        at = there = onward(self, at)
        cell, up, across = place(self, there)
        if cell == INCURABLE:
            return Point(at.t, at.x, at.y, at.drugs, LOST), NO_STOP, 0.0, 0.0, 0.0
        for _ in range(self.detour):
            if cell != NO_STOP or there.mode >= RECOVERED:
                break
            there = onward(self, motion.with_mode(self.model, there, 1 - dose))
            cell, up, across = place(self, there)
        cost = self.per_time * there.t + self.per_drug * there.drugs
        if there.mode == RECOVERED or (self.for_ever and last and there.mode < RECOVERED):
            return at, ARRIVED, self.for_ever or cost, 0.0, 0.0
        if there.mode > RECOVERED:
            return at, ARRIVED if self.for_ever else NO_STOP, cost, 0.0, 0.0
        return at, max(cell, NO_STOP), cost, up, across

    def along_edges(self, corners: np.ndarray) -> "ModelTracer":
        """For arcs that run beside the edge of a curable set with these corners."""
        return self._replace(corners=corners, detour=self.detour if self.for_ever else self.size)


@helper
def onward(tracer: ModelTracer, at: Point) -> Point:
    """A cell further on; and with visits, on to the next of those."""
    end, until, steps = at, math.inf, 0
    while end.mode < RECOVERED and end.t < until:
        if steps == MOST_STEPS_TO_A_VISIT:
            raise InputError(TOO_RARE)
        end, steps = motion.advance(tracer.model, end, until), steps + 1
        moved = max(abs(end.x - at.x) / tracer.steps[0], abs(end.y - at.y) / tracer.steps[1])
        if until == math.inf and (moved >= 1 or steps >= CRAWL):
            until = math.ceil(end.t / tracer.interval) * tracer.interval if tracer.interval else 0.0
    return end


@inline
def place(tracer: ModelTracer, at: Point) -> tuple[int, float, float]:
    """The cell and the shares up and across. Outside the ranges, those of the nearest edge."""
    if at.mode >= RECOVERED:
        return NO_STOP, 0.0, 0.0
    across = min(max((at.x - tracer.model.box[0]) / tracer.steps[0], 0.0), tracer.size)
    up = min(max((at.y - tracer.model.box[2]) / tracer.steps[1], 0.0), tracer.size)
    row, column = min(int(up), tracer.size - 1), min(int(across), tracer.size - 1)
    cell, up, across = row * (tracer.size + 1) + column, up - row, across - column
    if at.mode in (HOLD, EASE) and tracer.rim[cell] >= 0:
        cell = tracer.rim[cell]
        x, y = tracer.lattice[0, cell], tracer.lattice[1, cell]
        dx, dy = tracer.lattice[0, cell + 1] - x, tracer.lattice[1, cell + 1] - y
        along = ((at.x - x) * dx + (at.y - y) * dy) / (dx * dx + dy * dy + 1e-300)
        up, across = 0.0, min(max(along, 0.0), 1.0)
    if tracer.corners[cell] == 4:
        return cell, up, across
    hopeless = tracer.corners[cell] == 0 and tracer.open_corners[cell] == 4
    return INCURABLE if hopeless else NO_STOP, 0.0, 0.0


def distances(model: ModelFlow, points: np.ndarray) -> np.ndarray:
    """[(past failure, into recovery), point]"""
    found = np.empty(points.shape)
    _distances(model, np.ascontiguousarray(points), found)
    return found


@kernel
def _distances(model: ModelFlow, points: np.ndarray, found: np.ndarray) -> None:
    for k in range(points.shape[1]):
        found[0, k] = flows.nearest_failure(model, points[0, k], points[1, k])[0]
        found[1, k] = flows.nearest_recovery(model, points[0, k], points[1, k])[0]


def tracer_of(
    system: ModelSystem, layout: Layout, for_ever: float
) -> tuple[ModelTracer, np.ndarray]:
    """With costs in the system's unit; and the nodes that lie between the limits."""
    flow, steps, points = system.flow, layout.steps, layout.points
    failure, recovery = distances(flow, points)
    inside = (np.maximum(failure, recovery) <= flows.ON_LIMIT) & np.isfinite(points[0])
    beside, within = (
        np.sum(recovery[np.isfinite(points[0])] > d) for d in (-max(steps), flows.ON_LIMIT)
    )
    small = beside > 0 and (beside < SMALL_TARGET or not within)
    model = flow._replace(
        stride=STRIDE,
        reach=(min(SPACING * steps[0] / STRIDE, 1.0), min(SPACING * steps[1] / STRIDE, 1.0)),
        clearance=CLEARANCE,
        slack=max(steps) * float(small),
    )
    rim = np.full(len(inside), -1, np.int64)
    rim[layout.cut] = layout.rim_nodes[::2]
    corners = corner_counts((inside | np.isnan(points[0])).reshape(layout.shape))
    sigma = max(flow.sigma, LEAST_PER_RADIAN * flow.drift_speed * flow.d_max / flow.drug_speed)
    prices = (-1.0, 0.0) if system.survival else (sigma, 1.0)
    tracer = ModelTracer(
        model,
        points,
        rim,
        points,
        layout.size,
        steps,
        corners,
        corners,
        prices[0] / system.unit,
        prices[1] / system.unit,
        -for_ever / system.unit,
        system.model.interval or 0.0,
        3 * layout.size,
        3 if system.model.interval else 0,
    )
    return tracer, inside.reshape(layout.shape)
