"""Small models whose posteriors are known in closed form, and histories for them."""

import warnings

import numpy as np
import pandas as pd

import adaptive_therapy as at

EXPONENTIAL = {
    "states": {"N": {"rate": "(growth - kill * d) * N", "range": [1e-3, 1e3]}},
    "parameters": {"d_max": 1, "growth": 0.05, "kill": 0.1},
    "start": {"N": 1},
    "failure": "N > 10",
    "objective": "survival",
    "measure": "N",
    "error": 0.1,
    "unknown": {"growth": {"range": [0, 0.3]}, "kill": {"range": [0, 0.5]}},
}
"""The logarithm of its measure is linear in the unknowns, so their posterior is Gaussian."""


def exponential(**changes):
    return at.Model(**{**EXPONENTIAL, **changes})


def exponential_history(growth=0.1, kill=0.2, rows=12, error=0.1, seed=0):
    """The history, and the matrix that takes (growth, kill) to the logarithms of the measure."""
    time, dose = 7.0 * np.arange(rows), np.arange(rows) % 2
    design = np.column_stack([time, -7.0 * (dose.cumsum() - dose)])
    logs = design @ [growth, kill] + error * np.random.default_rng(seed).standard_normal(rows)
    return pd.DataFrame({"time": time, "measured": np.exp(logs), "dose": dose}), design


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return function(*arguments, **options)
