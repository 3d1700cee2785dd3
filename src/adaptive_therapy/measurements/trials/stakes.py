"""How much risk of failure a pause is worth.

A pause leaves more sensitive cells to compete with the resistant ones, and so gains a little time.
If the tumour passes its limit meanwhile, all the time that was left is lost. So at the time t a
pause is worth a chance of failure of up to

    gain / (time left + harm).

The gain is in proportion to the time between visits, and to the share of its time by which the
informed rule outlasts MTD. The time left is the informed rule's. The harm is a further price on
failing sooner than MTD would have, which lapses once that time has passed. Each is a mean over what
is believed about the patient, so more is risked late than early, and more where there is more to
gain.

The two times of failure would be dear to simulate for every particle. They are predicted from its
parameters, by a quadratic regression over other patients.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

GAIN, HARM = 4.0, 10.0
"""The factor on the gain, and the harm as a multiple of MTD's time. They were chosen on the model
psa, with errors of 0.03 and 0.1. The first puts the risk at a few percent once no harm can be done,
and the second at a few in a thousand before."""
LEAST_GAIN = 0.3
"""A patient is credited with at least this fraction of the cohort's gain. Where both times reach
the horizon the regression sees none, and is at its least reliable."""
LEAST_LEFT = 0.15
"""The time left counts as at least this fraction of the time so far, since a patient may outlive
the prediction."""
MOST_RISK = 0.2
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

    def allowed_risk(self, outlooks: np.ndarray, weights: np.ndarray, time: float) -> np.ndarray:
        """For each patient, from the outlooks and the weights of [patient, particle]."""
        mtd, informed = outlooks[..., 0], outlooks[..., 1]
        gain = (weights * (1 - mtd / informed)).sum(axis=1)
        if self.cohort_gain > 0:
            gain = np.maximum(gain, LEAST_GAIN * self.cohort_gain)
        left = np.maximum(informed - time, max(LEAST_LEFT * time, self.interval))
        mtd_would_last = ndtr(np.log(mtd / (time + self.interval / 2)) / self.scatter)
        at_stake = (weights * (left + HARM * mtd * mtd_would_last)).sum(axis=1)
        return np.minimum(GAIN * self.interval * gain / at_stake, MOST_RISK)


def _terms(cube: np.ndarray) -> np.ndarray:
    """Those of the regression, along the last axis: 1, each unknown, and products of two."""
    count = cube.shape[-1]
    first, second = np.triu_indices(count) if count <= MOST_CROSSED else np.diag_indices(count)
    centred = cube - 0.5
    products = centred[..., first] * centred[..., second]
    return np.concatenate([np.ones_like(cube[..., :1]), centred, products], axis=-1)
