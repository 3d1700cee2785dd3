"""Turning weighted draws into equally weighted ones."""

import numpy as np


def systematic(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """The indices of so many draws, by systematic resampling: even marks with one random offset."""
    marks = (np.arange(count) + random.random()) / count
    return np.searchsorted(weights.cumsum(), marks).clip(max=len(weights) - 1)
