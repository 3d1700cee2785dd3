"""Following a grid's feedback policy on the true equations."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.control.region_lookup import contains
from adaptive_therapy.models.axes import SCALES
from adaptive_therapy.models.simulation import kernels
from adaptive_therapy.models.simulation.dynamics import Dynamics, integrated
from adaptive_therapy.models.simulation.events import FAR
from adaptive_therapy.models.simulation.ode import BEFORE, FAILED, STATES, STATUS, TIME, Ode
from adaptive_therapy.models.simulation.piecewise import Piecewise
from adaptive_therapy.models.simulation.slopes import blend, measure_faces, needed_hold, velocity
from adaptive_therapy.models.simulation.trace import Trace
from adaptive_therapy.support.runtime.jit import helper, kernel

LINEAR, LOG, LOGIT = range(len(SCALES))
LOOK = 0.02
"""The policy is consulted this often, as a distance in the grid's coordinates: under half a
cell."""
EXTINCT = 30.0
"""Beyond this coordinate a state has died out, and the looks become rarer."""
BISECTIONS = 14
"""For the share that slides along the edge of the drug-on region."""


class Reader(NamedTuple):
    """What a kernel needs to read a policy."""

    region: DrugRegion
    axes: np.ndarray
    """For each state: its working scale, the grid's scale, and the grid's low end and unit."""
    slopes: np.ndarray
    """Scratch rows, for the velocity without the drug and with it."""
    control: np.ndarray
    """The share of MTD that is being asked for."""


def grid_axes(dynamics: Dynamics) -> np.ndarray:
    """For `Reader.axes`."""
    pairs = zip(dynamics.structure.scales, dynamics.survey.axes, strict=True)
    return np.array([(SCALES.index(own), SCALES.index(a.scale), a.low, a.unit) for own, a in pairs])


def reader_of(dynamics: Dynamics, region: DrugRegion) -> Reader:
    return Reader(region, grid_axes(dynamics), np.zeros((2, STATES + 2)), np.zeros(1))


@helper
def on_grid(axis: np.ndarray, z: float) -> float:
    """From a working coordinate to the grid's."""
    if axis[0] == axis[1] != LINEAR:
        return z
    x = z if axis[0] == LINEAR else math.exp(z) if axis[0] == LOG else 1 / (1 + math.exp(-z))
    if axis[1] == LINEAR:
        return (x - axis[2]) / axis[3]
    return math.log(max(x, 1e-300) / (1.0 if axis[1] == LOG else max(1 - x, 1e-300)))


@helper
def _ahead(reader: Reader, point: np.ndarray, share: float, h: float) -> tuple[float, float]:
    """The grid's coordinates after an Euler step with a share of MTD."""
    off, on = reader.slopes[0], reader.slopes[1]
    x = point[STATES] + h * (off[STATES] + share * (on[STATES] - off[STATES]))
    y = point[STATES + 1] + h * (off[STATES + 1] + share * (on[STATES + 1] - off[STATES + 1]))
    return on_grid(reader.axes[0], x), on_grid(reader.axes[1], y)


@helper
def _lands_in_region(reader: Reader, point: np.ndarray, share: float, h: float) -> bool:
    """Whether the policy gives the drug where an Euler step with this share would lead."""
    x, y = _ahead(reader, point, share, h)
    return contains(reader.region, x, y)


@helper
def _look_time(ode: Ode, reader: Reader, point: np.ndarray, share: float) -> float:
    """The time to the next look. It grows with the run's, so that a run at rest takes few."""
    instant = 1e-7 / ode.slowest_rate
    (x, y), (later_x, later_y) = (
        _ahead(reader, point, 0.0, 0.0),
        _ahead(reader, point, share, instant),
    )
    far_x, far_y = 1 + FAR * max(abs(x) - EXTINCT, 0.0), 1 + FAR * max(abs(y) - EXTINCT, 0.0)
    speed = max(abs(later_x - x) / far_x, abs(later_y - y) / far_y) / instant
    return min(max(LOOK / speed, 1e-12 * point[TIME]), max(2 / ode.slowest_rate, point[TIME] / 100))


@kernel
def _choice(ode: Ode, reader: Reader, point: np.ndarray) -> tuple[float, float]:
    """The share of MTD until the next look, and the time to that.

    Where each dose leads into the other's region, the share between them slides along the border,
    as in Filippov's solution. Where either would do, the last is kept.
    """
    for dose in range(2):  # a dose that would cross a limit counts as the hold that replaces it
        slope = reader.slopes[dose]
        velocity(ode, point, ode.vertices[dose], slope)
        measure_faces(ode, point, slope, ode.work[BEFORE])
        hold = needed_hold(ode, point)
        if hold.face >= 0 and hold.share <= 1:
            blend(ode, point, hold.face, hold.rescue, slope)
    h = min(_look_time(ode, reader, point, 0.0), _look_time(ode, reader, point, 1.0))
    stays_off, stays_on = (
        not _lands_in_region(reader, point, 0.0, h),
        _lands_in_region(reader, point, 1.0, h),
    )
    if stays_off or stays_on:
        share = 1.0 if stays_on and (reader.control[0] > 0.5 or not stays_off) else 0.0
        longer = _look_time(ode, reader, point, share)
        return share, longer if _lands_in_region(reader, point, share, longer) == (
            share == 1
        ) else h
    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if _lands_in_region(reader, point, middle, h) else (low, middle)
    return (low + high) / 2, h


class PolicyController:
    """Sample-and-hold feedback, which looks so often that it is as good as continuous."""

    def __init__(self, trace: Trace, equations: Ode, region: DrugRegion) -> None:
        self.trace, self.equations = trace, equations._replace(guarded=True)
        self.reader = reader_of(trace.dynamics, region)
        self.reader.control[0] = _lands_in_region(self.reader, trace.point, 0.0, 0.0)
        self.times, self.shares = [np.array([trace.time])], [np.empty(0)]

    def until(self, horizon: float) -> None:
        trace, equations, reader = self.trace, self.equations, self.reader
        point, end, control = trace.point[None], np.empty((1, 1)), reader.control[None, None]
        while trace.can_go_on and trace.time < horizon:
            page, asked = trace.blank_page(), list[float]()
            while trace.can_go_on and trace.time < horizon and len(asked) < len(page):
                share, h = _choice(equations, reader, trace.point)
                control[:], end[:] = share, min(trace.time + h, horizon)
                kernels.integrate(equations, point, end, control, page[len(asked) :], 1)
                asked.append(share)
            trace.add(page[: len(asked)])
            self.times.append(page[: len(asked), TIME])
            self.shares.append(np.array(asked))

    def schedule(self, pieces: int = 200) -> Piecewise:
        """What was asked for, with chatter turned into at most this many even shares at a time."""
        return without_chatter(np.concatenate(self.times), np.concatenate(self.shares), pieces)


BRIEF = 6
"""Steps. One dose for no longer than this, or a share for twice as long, is a ragged switch."""


def without_chatter(times: np.ndarray, shares: np.ndarray, most: int) -> Piecewise:
    """From the share between each two times. The drug that is given is kept."""
    if not len(shares):
        return Piecewise.constant([0.0], guarded=True)
    ragged = (shares > 0) & (shares < 1)
    for first, last in _runs(shares):
        ragged[first:last] |= last - first <= BRIEF
    given, starts, kept = np.append(0, np.cumsum(np.diff(times) * shares)), [], []
    for first, last in _runs(np.where(ragged, -1, shares)):
        if not ragged[first]:
            starts.append(times[first])
            kept.append(shares[first])
        elif last - first <= 2 * BRIEF:  # one switch, at the time that gives as much drug
            drug, was_on = given[last] - given[first], bool(kept and kept[-1] == 1)
            starts += [times[first], times[first] + drug if was_on else times[last] - drug]
            kept += [float(was_on), float(not was_on)]
        else:
            edges = np.linspace(first, last, min((last - first) // BRIEF, most) + 1).astype(int)
            starts += times[edges[:-1]].tolist()
            kept += (np.diff(given[edges]) / np.maximum(np.diff(times[edges]), 1e-300)).tolist()
    whole = Piecewise.of(np.maximum.accumulate(starts), np.c_[kept].clip(0, 1), guarded=True)
    return whole.until(times[-1] * (1 - 1e-9))  # or an empty last part would go on for ever


def _runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The slices within which a value is repeated."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return list(pairwise(edges))


class VisitController:
    """At each visit the policy's dose, unless that fails before the next and the other does not."""

    def __init__(self, trace: Trace, equations: Ode, region: DrugRegion, interval: float) -> None:
        self.trace, self.equations, self.interval = trace, equations, interval
        self.reader, self.doses = reader_of(trace.dynamics, region), list[int]()

    def until(self, horizon: float) -> None:
        trace, vertices = self.trace, self.equations.vertices
        while trace.can_go_on and trace.time < horizon:
            if trace.time >= len(self.doses) * self.interval:
                following = (len(self.doses) + 1) * self.interval
                ends = integrated(self.equations, [trace.point] * 2, following, vertices[:, None])
                off_fails, on_fails = ends[:, STATUS] >= FAILED
                wanted = _lands_in_region(self.reader, trace.point, 0.0, 0.0)
                self.doses.append(int(wanted if off_fails == on_fails else off_fails))
            end = np.array([min(len(self.doses) * self.interval, horizon)])
            trace.integrate(self.equations, end, vertices[self.doses[-1:]])

    def schedule(self) -> Piecewise:
        doses = self.doses or [0]
        return Piecewise.of(self.interval * np.arange(len(doses)), self.equations.vertices[doses])
