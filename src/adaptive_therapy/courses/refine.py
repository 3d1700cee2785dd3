"""Local optimisation of a course on the exact equations.

The variables are the arcs' lengths and their partial shares. The limits are constraints: a run
goes on past them, so that a guess may miss and the optimum may graze. Arcs are added where a brief
reversal of the dose, a *needle*, would lower the Lagrangian.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adaptive_therapy.courses import kernels
from adaptive_therapy.courses.course import Course
from adaptive_therapy.models import motion
from adaptive_therapy.models.custom.flow import Motion
from adaptive_therapy.models.custom.system import CustomSystem
from adaptive_therapy.models.motion import Point
from adaptive_therapy.solvers.box.tracer import distances
from adaptive_therapy.trajectories.descent import descend
from adaptive_therapy.trajectories.kernels import keep_to
from adaptive_therapy.trajectories.refine import NEEDLE, NEEDLES
from adaptive_therapy.trajectories.simulate import NO_LOG

SAME = 1e-6
"""A simpler course is preferred if it is worse by no more than this share."""
MOST_ARCS = 40
BRIEF = 0.1
"""A distance in (x, y). A shorter arc may be only the policy's raggedness."""
FINE = 1e3
"""What a miss of one unit of (x, y) counts for, as a multiple of the value."""


class Polished(NamedTuple):
    value: float
    """In the system's unit, with a fine for any miss."""
    course: Course
    multipliers: np.ndarray


@dataclass(frozen=True)
class CourseSearch:
    system: CustomSystem
    start: Point
    flow: Motion
    margin: float = 0.2
    """By which the constraints are met, as a share of the flow's clearance."""

    def roughly(self) -> "CourseSearch":
        return replace(self, flow=self.flow._replace(stride=0.12, clearance=1e-4))

    def value(self, end: Point) -> float:
        return (-end.t if self.system.survival else motion.spent(self.flow, end)) / self.system.unit

    def end(self, course: Course, horizon: float) -> Point:
        flow = self.flow._replace(shares=course.shares)
        return keep_to(flow, self.start, course.times[:-1], horizon, NO_LOG, False)[0]

    def price(self, course: Course) -> float:
        """The value of the real run, which ends at the first limit that it meets."""
        horizon = 3 * course.times[-1] + 50 / self.flow.pace
        end = self.end(course, horizon)
        if end.mode == motion.RECOVERED:
            return self.value(end._replace(t=horizon) if self.system.survival else end)
        return self.value(end) if self.system.survival else math.inf

    @cached_property
    def _endless(self) -> Motion:
        return self.flow._replace(forgiving=True, slack=-math.inf)

    @cached_property
    def _allowed(self) -> float:
        """A start on the limit cannot be asked to keep away from it."""
        past = distances(self.flow, np.array([[self.start.x], [self.start.y]]))[0, 0]
        return max(-self.margin * self.flow.clearance, past + 1e-13)

    def _margins(self, course: Course) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, and by how much failure is avoided and recovery is reached."""
        past = np.full((len(course.lengths), len(self.flow.failure), 2), -1.0)
        into = np.empty(len(self.flow.recovery))
        flow = self._endless._replace(shares=course.shares)
        end = kernels.margins(flow, self.start, course.times, past, into)
        if end.mode == motion.LOST or end.t < course.times[-1] * (1 - 1e-9):
            end, past, into = end._replace(drugs=0.0), np.ones_like(past), -np.ones_like(into)
        reached = into[: 0 if self.system.survival else None] - self.margin * self.flow.clearance
        return self.value(end), self._allowed - past, reached

    def measure(self, course: Course) -> np.ndarray:
        value, clear, reached = self._margins(course)
        return np.concatenate([[value], clear.ravel(), reached])

    def fined(self, found: np.ndarray, fine: float = FINE) -> float:
        miss = max(-found[1:].min() - self.margin * self.flow.clearance / 2, 0)
        return found[0] + fine * (1 + abs(found[0])) * miss

    def _speeds(self, course: Course) -> np.ndarray:
        return self.flow.pace + self.flow.push * course.shares

    def polish(self, course: Course) -> Polished:
        """A local optimum with these arcs or fewer."""
        for _ in range(3):
            found = self._descend(course)
            lengths, shares = found.course
            shares = np.where(np.minimum(shares, 1 - shares) < 1e-5, shares.round(), shares)
            lasting = lengths * self._speeds(found.course) > 1e-7
            course = Course.of(zip(lengths * lasting, shares, strict=True))
            if len(course.shares) == len(shares):
                break
        return found._replace(course=course)

    def _descend(self, course: Course) -> Polished:
        count, partial, speeds = len(course.lengths), course.partial, self._speeds(course)
        weights = np.sqrt(np.maximum(course.lengths * self.flow.push, 1e-3))[partial]
        first = self.measure(course)
        best = self.fined(first), course

        def measure(z: np.ndarray) -> np.ndarray:
            nonlocal best
            shares = course.shares.copy()
            shares[partial] = z[count:] / weights
            trial = Course(np.maximum(z[:count], 0) / speeds, shares)
            if (value := self.fined(found := self.measure(trial))) < best[0]:
                best = value, trial
            return found

        guess = np.append(course.lengths * speeds, course.shares[partial] * weights)
        bounds = [(0.0, most) for most in (*(2 * guess[:count] + 10), *weights)]
        tolerance = 1e-3 * self.flow.clearance * max(min(abs(first[0]), 10), 0.01)
        result = descend(
            measure, guess, bounds, np.arange(1, len(first)), tolerance, 40 + 4 * len(guess)
        )
        return Polished(
            best[0], best[1]._replace(shares=best[1].shares.clip(0, 1)), result.multipliers
        )

    def refine(self, found: Polished) -> Polished:
        """Try on/off courses in place of partial arcs; prune; add needles; divide partial arcs."""
        if found.course.partial.any():
            simplest = min(map(self.polish, found.course.on_and_off()), key=lambda p: p.value)
            found = simplest if simplest.value <= found.value + SAME * abs(found.value) else found
        found = self.pruned(found)
        for change in (self._with_needle, self._halved):
            for _ in range(4):
                course = change(found)
                if course is None or len(course.shares) > MOST_ARCS:
                    break
                if (other := self.polish(course)).value > found.value - SAME * abs(found.value):
                    break
                found = other
        return found

    def pruned(self, found: Polished) -> Polished:
        """Without the brief arcs that gain nothing: all at once, or else each in turn."""

        def without(course: Course, dropped: np.ndarray) -> Polished:
            shares = course.shares.copy()
            for k in dropped:
                shares[k] = shares[k - 1 if k else 1]
            return self.polish(Course.of(zip(course.lengths, shares, strict=True)))

        for attempt in range(6):
            sizes = found.course.lengths * self._speeds(found.course)
            brief = np.flatnonzero(sizes < BRIEF) if len(sizes) > 1 else np.empty(0, int)
            if not len(brief) or (attempt and not 1 < len(brief) >= attempt):
                break
            other = without(found.course, brief[[attempt - 1]] if attempt else brief)
            if other.value <= found.value + SAME * abs(found.value):
                return self.pruned(other)
        return found

    @staticmethod
    def _halved(found: Polished) -> Course | None:
        return found.course.halved() if found.course.partial.any() else None

    def _with_needle(self, found: Polished) -> Course | None:
        course, width = found.course, NEEDLE / (self.flow.pace + self.flow.push)
        if len(found.multipliers) != len(plain := self.measure(course)) - 1:
            return None
        best: tuple[float, Course | None] = (-1e-4 * NEEDLE, None)
        for k, (length, share) in enumerate(arcs := course.arcs):
            if 0 < share < 1 or length < 4 * width:
                continue
            for wait in np.linspace(
                0, length - width, 4 + int(NEEDLES * length / course.times[-1])
            ):
                three = [(wait, share), (width, 1 - share), (length - width - wait, share)]
                trial = Course(*np.array([*arcs[:k], *three, *arcs[k + 1 :]]).T.copy())
                value, clear, reached = self._margins(trial)
                clear[k + 2, :, 1] = clear[k : k + 3, :, 1].min(axis=0)
                limits = np.append(np.delete(clear, [k, k + 1], axis=0), reached)
                gain = value - plain[0] - found.multipliers @ (limits - plain[1:])
                best = min(best, (gain, trial), key=lambda pair: pair[0])
        return best[1]
