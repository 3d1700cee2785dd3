"""Is feedback still better when the state is measured seldom and badly, and the model is off?

Each trial draws a true tumour, whose b_a, b_v, c and response to the drug differ from the
model's. Every strategy meets the same tumours. As in the paper, a run ends by itself when the
true state crosses a barrier. Drugs are counted as given, at the nominal d_max.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import stats

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import Point
from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.control.region_lookup import contains
from adaptive_therapy.control.rows import paths_of
from adaptive_therapy.game import equations, landmarks
from adaptive_therapy.game import simulation_kernels as kernels
from adaptive_therapy.game.flow import GameFlow
from adaptive_therapy.game.planning.plan import best_plan
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.game.simulation import NO_LOG, initial_point, switch_times_of
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.replication.schema import Started
from adaptive_therapy.support.runtime.jit import helper, kernel
from adaptive_therapy.support.schema import SOME, Count, Number, Positive, Section, Seed

UNCERTAIN = ("b_a", "b_v", "c", "d_max")
CONFIDENCE = 0.95
CLEAR = 1e-3
"""A distance in y from the barrier that is far beyond the error of integration."""


class Settings(Section):
    cases: Annotated[dict[str, Started], Field(min_length=1)]
    intervals: Annotated[list[Positive], *SOME]
    cells: Annotated[list[Count], *SOME]
    errors: Annotated[list[Annotated[Number, Field(ge=0, le=0.25)]], *SOME]
    trials: Annotated[Count, Field(ge=2, le=1_000_000)]
    horizon: Positive
    seed: Seed


def cases(settings: Settings, catalogue: Catalogue) -> list[Case]:
    return catalogue.all_planned(settings.cases)


@dataclass(frozen=True)
class Trials:
    """True tumours that share a start and a nominal model."""

    problem: Problem
    start: State
    rates: np.ndarray
    """[trial, UNCERTAIN]"""
    horizon: float

    @classmethod
    def drawn(
        cls, problem: Problem, start: State, error: float, count: int, horizon: float, seed: int
    ) -> "Trials":
        noise = np.random.default_rng(seed).standard_normal((count, len(UNCERTAIN)))
        nominal = np.array([getattr(problem, name) for name in UNCERTAIN])
        return cls(problem, start, nominal * np.exp(error * noise), horizon)

    def fixed(self, times: np.ndarray) -> np.ndarray:
        """The last point of each trial under a timetable."""
        nominal = GameFlow.of(self.problem)._replace(guarded=False)
        distinct, which = np.unique(self.rates, axis=0, return_inverse=True)  # one, with no error
        models = (nominal._replace(**dict(zip(UNCERTAIN, r, strict=True))) for r in distinct)
        at = initial_point(self.problem, self.start)
        ends = [kernels.run_open_loop(m, at, times, self.horizon, NO_LOG, False)[0] for m in models]
        return np.array(ends)[which]

    def monitored(self, policy: Policy, interval: float, cells: int, seed: int) -> np.ndarray:
        """The same when the policy reads a biopsy every `interval`, and its dose is then kept."""
        rng = np.random.default_rng([seed, 1])
        points = np.tile(
            np.array(initial_point(self.problem, self.start), float), (len(self.rates), 1)
        )
        nominal, safe = GameFlow.of(self.problem), _safe_level(self.problem)
        for now in np.arange(0, self.horizon, interval):
            if not len(live := np.flatnonzero(points[:, 4] < motion.RECOVERED)):
                break
            shares = np.transpose(equations.fractions(*equations.expit(points[live, 1:3].T)))
            # Half a cell of each type keeps a small biopsy from reporting one as extinct.
            d, g, v = rng.multinomial(cells, shares).T + 0.5
            seen = np.column_stack([np.log(v / d), np.log(g / (d + v))])
            until = min(now + interval, self.horizon)
            _dose_until(nominal, self.rates, points, live, seen, policy.on, safe, until)
        return points

    def summary(self, ends: np.ndarray) -> dict[str, Any]:
        """The chance of recovery, and the mean totals of the trials that recover."""
        cured = ends[:, 4] == motion.RECOVERED
        chance = stats.binomtest(int(cured.sum()), len(cured)).proportion_ci(CONFIDENCE, "wilson")
        time, drugs = pd.Series(ends[cured, 0]), (ends[:, 3] / self.rates[:, 3])[cured]
        drugs = pd.Series(drugs * self.problem.d_max)
        cost = drugs + self.problem.sigma * time
        margin = cost.sem() * stats.t.ppf((1 + CONFIDENCE) / 2, max(len(cost) - 1, 1))
        failed = ends[:, 4] == motion.FAILED
        counts = {
            "recovery": cured.sum(),
            "failure": failed.sum(),
            "neither": (~cured & ~failed).sum(),
        }
        return {
            "recovery_probability": cured.mean(),
            "recovery_low": chance.low,
            "recovery_high": chance.high,
            "failure_probability": failed.mean(),
            "outcome": max(counts, key=counts.__getitem__),
            "total_time": time.mean(),
            "total_drugs": drugs.mean(),
            "overall_cost": cost.mean(),
            "cost_low": cost.mean() - margin,
            "cost_high": cost.mean() + margin,
            "trials": len(cured),
        }


def _safe_level(problem: Problem) -> float:
    """A value of H below which an untreated orbit stays clear of the failure barrier for ever."""
    if problem.regime != "cyclic" or landmarks.turning_y(problem) >= problem.y_f - CLEAR:
        return -np.inf
    peak_at = landmarks.turning_x(problem, d=0.0)
    return equations.conserved(problem, peak_at, problem.y_f - CLEAR)


@helper
def _treats(nominal: GameFlow, region: DrugRegion, safe: float, seen: Point, until: float) -> bool:
    """Treat inside the zone, or if the model says that the next biopsy would come too late."""
    if contains(region, seen.x, seen.y):
        return True
    if equations.conserved(nominal, seen.x, seen.y) < safe:
        return False
    at = motion.with_mode(nominal, seen, motion.OFF)
    while at.t < until and at.mode == motion.OFF:
        at = motion.advance(nominal, at, until)
    return at.mode != motion.OFF and at.mode != motion.RECOVERED


@kernel
def _dose_until(
    nominal: GameFlow,
    rates: np.ndarray,
    points: np.ndarray,
    live: np.ndarray,
    seen: np.ndarray,
    region: DrugRegion,
    safe: float,
    until: float,
) -> None:
    for k in range(len(live)):
        r, p = rates[live[k]], points[live[k]]
        model = GameFlow(r[0], r[1], r[2], nominal.n, r[3], *nominal[5:-1], False)
        measured = Point(p[0], seen[k, 0], seen[k, 1], 0.0, motion.OFF)
        on = _treats(nominal, region, safe, measured, until)
        at = motion.integrate_until(
            model, Point(p[0], p[1], p[2], p[3], motion.OFF), int(on), until
        )
        p[0], p[1], p[2], p[3], p[4] = at


def tabulate(
    cases: Sequence[Case], policy_maps: Mapping[str, PolicyMap], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = [
        {"panel": case.name[0], "case": case.name, "label": case.label}
        | row
        | asdict(case.origin)
        | asdict(case.problem)
        for case in cases
        for row in _compare(policy_maps[case.grid].policy, case.origin, settings)
    ]
    return pd.DataFrame(rows), paths_of({})


def _compare(policy: Policy, start: State, settings: Settings) -> Iterator[dict[str, Any]]:
    planned = best_plan(policy.problem, start, policy)
    # Without feedback a hold at the barrier cannot be kept, so only the bursts are.
    times = switch_times_of(replace(planned.schedule, intervals=planned.intervals("on")))
    fixed = {
        "MTD": np.zeros(1),
        "fixed schedule": times[times < planned.total_time],
        # It stops an instant late, or rounding would decide whether an exact model recovers.
        "fixed schedule, stopped on time": times + 1e-6 * (times == planned.total_time),
    }
    for error in settings.errors:
        trials = Trials.drawn(
            policy.problem, start, error, settings.trials, settings.horizon, settings.seed
        )
        for interval, cells in product(settings.intervals, settings.cells):
            ends = trials.monitored(policy, interval, cells, settings.seed)
            about = {"policy": "feedback", "error": error, "interval": interval, "cells": cells}
            yield about | trials.summary(ends)
        for name, table in fixed.items():
            yield {"policy": name, "error": error} | trials.summary(trials.fixed(table))
