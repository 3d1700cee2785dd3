"""First guesses at the best course: the policy's own, departures from it, and plain ones."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adaptive_therapy.courses.course import Course
from adaptive_therapy.courses.refine import CourseSearch
from adaptive_therapy.courses.running import course_of, steered
from adaptive_therapy.models import motion
from adaptive_therapy.policy.feedback import Zone

RIVAL_MARGIN = 0.04
PIECES = 3
"""Of a singular arc, to begin with."""
MOST_RIVALS = 4


def rivals(search: CourseSearch, zone: Zone, slack: float) -> list[Course]:
    """The most promising guess of each kind, best first. `slack` widens the recovery set."""
    seeking = not search.system.survival
    loose = search.flow._replace(slack=slack, forgiving=seeking)
    search = replace(search, flow=loose)
    scored = []
    for course in _guesses(search, zone):
        if len(course.shares) <= 30:
            found = search.measure(course)
            found[len(found) - len(loose.recovery) * seeking :] = 0
            scored.append((search.fined(found, 0.5 * seeking), course))
    scored.sort(key=lambda pair: pair[0])
    kinds: list[Course] = []
    for value, course in scored:
        near = value <= scored[0][0] + RIVAL_MARGIN * abs(scored[0][0])
        if near and not any(_alike(course, kind, loose.pace) for kind in kinds):
            kinds.append(course)
    return kinds[:MOST_RIVALS]


def _alike(a: Course, b: Course, pace: float) -> bool:
    def signature(course: Course) -> list[float]:
        kinds = np.where(course.partial, 0.5, course.shares)
        return Course.of(zip(course.lengths, kinds, strict=True)).shares.tolist()

    close = abs(a.times[-1] - b.times[-1]) < max(2 / pace, 0.05 * a.times[-1])
    return bool(close and signature(a) == signature(b))


def _guesses(search: CourseSearch, zone: Zone) -> Iterator[Course]:
    """Courses that reach their goal, though to recover they may first cross the failure limit."""
    flow, survival = search.flow, search.system.survival
    goal = motion.FAILED if survival else motion.RECOVERED
    end, log = steered(flow, search.start, zone, search.system.patience)
    own = course_of(log, PIECES)
    horizon = 2 * end.t + 50 / flow.pace if end.mode == goal else 300 / flow.pace
    if end.mode == goal:
        yield own

    for opening, keep in _departures(own, flow.pace + flow.push):
        at = search.end(opening, opening.times[-1])
        if at.mode < motion.RECOVERED:
            at = at._replace(mode=at.mode if keep is None else keep)
            last, log = steered(flow, at, zone, horizon, keep is not None)
            if last.mode == goal:
                yield Course.of([*opening.arcs, *course_of(log, PIECES).arcs])

    for first in (0.0, 1.0):  # one dose throughout, or one switch
        alone = search.end(Course.of([(1.0, first)]), horizon)
        for share in (*np.geomspace(1e-3, 0.5, 8), 0.65, 0.8, 0.9, 0.97, math.inf):
            course = Course.of([(min(share, 1.0) * alone.t, first), (float(share < 1), 1 - first)])
            if (last := search.end(course, horizon)).mode == goal:
                yield course.until(last.t)


def _departures(own: Course, speed: float) -> Iterator[tuple[Course, int | None]]:
    """Openings after which the policy resumes: at once, or when it agrees with the mode given."""
    for k in np.flatnonzero(own.shares == 1)[:2]:  # skip, shorten or prolong an early burst
        for share in (0, 0.5, 1.5, 2.5):
            opening = Course.of([*own.arcs[:k], (share * own.lengths[k], 1.0)])
            yield opening, motion.OFF if share < 1 else None
    for distance in (0.1, 0.3, 1.0, 2.0):  # treat at once
        yield Course.of([(distance / speed, 1.0)]), None
