"""Synthetic patients, and how often a fit's intervals hold their true values."""

import numpy as np
import pandas as pd
from histories_made import quietly

import adaptive_therapy as at
from adaptive_therapy.measurements.ensemble import Ensemble


def covered(model, patients, seed, visits=24):
    """A row for each patient, who is measured monthly, and treated for two months in three."""
    ensemble, random = Ensemble.of(model), np.random.default_rng(seed)
    times, doses = 30.0 * np.arange(visits), (np.arange(visits) % 3 < 2).astype(float)
    cube = random.random((patients, len(ensemble.names)))
    members, truth = ensemble.members(cube), ensemble.parameters(cube)
    shown = ensemble.integrator(1e-9).follow(members, times, np.roll(doses, 1)[:, None])
    logs = shown.log_measures + members.errors[:, None] * random.standard_normal((patients, visits))
    rows = []
    for k in range(patients):
        history = {"time": times, "measured": np.exp(logs[k]), "dose": doses}
        ends = quietly(at.fit, model, history, seed=k).summary()
        rows.append({n: ends.low[n] <= truth[n][k] <= ends.high[n] for n in ensemble.names})
    return pd.DataFrame(rows)
