"""How much risk of failure a pause is worth.

A pause leaves more sensitive cells to compete with the resistant ones, and so gains a little time.
If the tumour passes its limit meanwhile, all the time that was left is lost. So at the time t a
pause is worth a chance of failure of up to

    gain / (time left + harm).

The gain is in proportion to the time between visits, and to the share of its time by which the
informed rule outlasts MTD. The time left is the informed rule's. The harm is a further price on
failing sooner than MTD would have, which lapses once that time has passed. Each is a mean over what
is believed about the patient, so more is risked late than early, and more where there is more to
gain. A particle's failure counts in proportion to what that particle has at stake: little is lost
if a pause fails only for tumours that were about to progress anyway.

The two times of failure would be dear to simulate for every particle. They are predicted from its
parameters, by a quadratic regression over other patients.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

GAIN, HARM = 1.0, 3.2
"""The factor on the gain, and the harm as a multiple of MTD's time. They put the risk at a few in
a thousand while harm can be done, and at one or two percent after. They were chosen on variants of
the model psa. There the mean time is flat in the first, and the second trades a few days of it
for fewer patients who are harmed."""
LEAST_GAIN = 0.3
"""A patient is credited with at least this fraction of the cohort's gain. Where both times reach
the horizon the regression sees none, and is at its least reliable."""
LEAST_LEFT = 0.15
"""The time left counts as at least this fraction of the time so far, since a patient may outlive
the prediction. That holds near the horizon too, so that the trial's end invites no gamble."""
MOST_RISK = 0.2
"""A cap for a patient with so little time predicted that any risk would seem worth taking."""
MOST_CROSSED = 12
"""With more unknowns the regression has no products of two, which would be too many to estimate."""


class Stakes(NamedTuple):
    coefficients: np.ndarray
    """Of the logarithms of the times under MTD and under the informed rule, as [term, 2]."""
    scatter: float
    """The standard deviation of the first about its prediction."""
    cohort_gain: float
    """The share of the informed rule's mean time that MTD lacks. It may be negative."""
    interval: float
    horizon: float

    @staticmethod
    def of(
        cube: np.ndarray, mtd: np.ndarray, informed: np.ndarray, interval: float, horizon: float
    ) -> "Stakes":
        """Fit the regression to some patients' times. One under a visit counts as a visit."""
        times = np.maximum(np.column_stack([mtd, informed]), min(interval, horizon))
        coefficients, *_ = np.linalg.lstsq(_terms(cube), np.log(times))
        scatter = (np.log(times) - _terms(cube) @ coefficients)[:, 0].std() + 1e-9
        gain = 1 - times[:, 0].sum() / times[:, 1].sum()
        return Stakes(coefficients, float(scatter), float(gain), interval, horizon)

    def outlook(self, cube: np.ndarray) -> np.ndarray:
        """The two times that are predicted for some points of the unit cube, as [..., 2]."""
        return np.exp(np.minimum(_terms(cube) @ self.coefficients, np.log(self.horizon)))

    def weighed(
        self, outlooks: np.ndarray, weights: np.ndarray, time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the outlooks and the weights of [patient, particle], return two arrays.

        The first is the risk that is allowed to each patient, which is negative if pauses are
        expected to do harm. The second is each particle's share of what is at stake, by which its
        failure counts towards that risk. A pause that fails is taken to do so half way through.
        """
        mtd, informed = outlooks[..., 0], outlooks[..., 1]
        gain = (weights * (1 - mtd / informed)).sum(axis=1)
        if self.cohort_gain > 0:
            gain = np.maximum(gain, LEAST_GAIN * self.cohort_gain)
        left = np.maximum(informed - time, max(LEAST_LEFT * time, self.interval))
        mtd_would_last = ndtr(np.log(mtd / (time + self.interval / 2)) / self.scatter)
        at_stake = weights * (left + HARM * mtd * mtd_would_last)
        total = at_stake.sum(axis=1)
        return np.minimum(GAIN * self.interval * gain / total, MOST_RISK), at_stake / total[:, None]


def _terms(cube: np.ndarray) -> np.ndarray:
    """Those of the regression, along the last axis: 1, each unknown, and products of two."""
    count = cube.shape[-1]
    first, second = np.triu_indices(count) if count <= MOST_CROSSED else np.diag_indices(count)
    centred = cube - 0.5
    products = centred[..., first] * centred[..., second]
    return np.concatenate([np.ones_like(cube[..., :1]), centred, products], axis=-1)
