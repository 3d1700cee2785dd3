"""What is settled before a trial, on other patients than those that it is judged on.

That is the best fixed threshold, and the `stakes` of the learning policy.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adaptive_therapy.measurements.trials import strategies
from adaptive_therapy.measurements.trials.cohort import Design, Patients, treated
from adaptive_therapy.measurements.trials.stakes import Stakes
from adaptive_therapy.measurements.trials.strategies import Threshold

PATIENTS, SCREENED = 1600, 100
"""The patients for tuning, and the first few of them, on whom many thresholds are screened. A mean
time is flat about its best threshold, and with these it loses about a thousandth."""
LEVELS, FINALISTS, FINE_LEVELS = 12, 2, 7
"""The levels that are screened for each kind of threshold; the best kinds that go on; and the
levels in each of the rounds that then close in on the best. The last, dearest round has three."""
ROUNDS = (SCREENED, PATIENTS // 4, PATIENTS)
"""The patients in each such round. Each narrows the levels to a third."""


class Tuning(NamedTuple):
    threshold: Threshold
    stakes: Stakes


def tuned(design: Design, random: np.random.Generator) -> Tuning:
    cube = design.belief.others(PATIENTS, random)
    patients = Patients.of(design, cube, random)
    seen: list[tuple[np.ndarray, np.ndarray]] = []
    truth = patients.members.copy()
    informed = strategies.informed(design, truth)

    def watched(visit: int, going: np.ndarray, measured: np.ndarray) -> np.ndarray:
        seen.append((going, measured))
        return informed(visit, going, measured)

    best = treated(design, patients._replace(members=truth), watched)
    mtd = treated(design, patients._replace(members=patients.members.copy()), strategies.mtd)
    _, first = seen[0]
    with np.errstate(all="ignore"):
        absolute = np.concatenate([measured for _, measured in seen])
        relative = np.concatenate([measured / first[going] for going, measured in seen])
    stakes = Stakes.of(cube, mtd.times, best.times, design.interval, design.horizon)
    return Tuning(_best_threshold(design, patients, absolute, relative), stakes)


def _best_threshold(
    design: Design, patients: Patients, absolute: np.ndarray, relative: np.ndarray
) -> Threshold:
    """Screen each kind of threshold on a few patients, and close in on the best with more.

    The levels span what is measured under the informed rule, or more. The threshold 0,
    which is MTD, is the answer if none does better.
    """

    def best_of(tried: Iterable[Threshold], count: int) -> tuple[float, Threshold]:
        each = list(tried)
        repeated = patients.at(np.tile(np.arange(count), len(each)))
        outcomes = treated(design, repeated, strategies.thresholds(each, count))
        means = outcomes.times.reshape(len(each), count).mean(axis=1)
        return float(means.max()), each[means.argmax()]

    screened = []
    for is_relative, values in ((False, absolute), (True, relative)):
        usable = values[np.isfinite(values) & (values > 0)]
        low, middle, high = np.quantile(usable, [0.01, 0.5, 0.99]) if len(usable) else np.ones(3)
        # At least a factor of two each way, since the informed rule keeps close to its limit.
        levels = np.geomspace(min(low, middle / 2), max(high, 2 * middle), LEVELS)
        for is_falling in (False, True):
            tried = (Threshold(level, is_relative, is_falling) for level in levels)
            screened.append((*best_of(tried, SCREENED), levels[1] / levels[0]))

    finalists = [best_of([Threshold(0.0)], PATIENTS)]
    for _, best, ratio in sorted(screened, key=lambda found: -found[0])[:FINALISTS]:
        for count in ROUNDS:
            nearby = best.level * ratio ** np.linspace(
                -1, 1, FINE_LEVELS if count < PATIENTS else 3
            )
            mean, best = best_of((best._replace(level=float(level)) for level in nearby), count)
            ratio **= 1 / 3
        finalists.append((mean, best))
    return max(finalists, key=lambda found: found[0])[1]
