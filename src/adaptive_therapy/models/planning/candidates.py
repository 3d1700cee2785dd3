"""A schedule for a model, with what a run of it has shown."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.run import Run
from adaptive_therapy.models.simulation import ode
from adaptive_therapy.models.simulation.dynamics import MOST_STEPS, Dynamics, integrated
from adaptive_therapy.models.simulation.piecewise import Piecewise

ABOUT_AS_NEAR = 1.5
"""A run that misses recovery is cut where it first comes within this multiple of its least miss."""


class Candidate(NamedTuple):
    schedule: Piecewise
    value: float
    """What the objective minimises: the cost, or minus the time. Infinite without recovery,
    though optimisation may still mend a run that only just misses."""
    duration: float
    """Until it ends, or was left; or if it misses recovery, until its nearest approach."""
    ended: bool = True
    """False for a run that is no guess to optimise: one that was left, or that went astray."""
    run: Run | None = None
    """If it comes from a rule or a policy that has already been followed with full accuracy."""


def least_first(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.value)


def judged(
    dynamics: Dynamics,
    schedule: Piecewise,
    horizon: float,
    exact: bool = False,
    most: int = MOST_STEPS,
) -> Candidate:
    """By a run to the horizon at most: a rough one, or with the accuracy of a replay."""
    make = dynamics.ode if exact else dynamics.rough_ode
    equations = make(schedule.guarded)._replace(stride=1.0)
    end = integrated(
        equations, dynamics.initial_point(), schedule.ends(horizon), schedule.controls, most
    )[0]
    return of_point(dynamics, schedule, end)


def of_point(dynamics: Dynamics, schedule: Piecewise, end: np.ndarray) -> Candidate:
    value, time = float(values(dynamics, end[None])[0]), float(end[ode.TIME])
    reached = end[ode.STATUS] == ode.RECOVERED or (
        dynamics.survival and end[ode.STATUS] == ode.FAILED
    )
    return Candidate(schedule.until(time), value, time, bool(reached))


def of_run(dynamics: Dynamics, run: Run) -> Candidate:
    """Its replay is that run."""
    if not dynamics.survival:
        value, ended = run.cost, run.outcome == "recovery"
    else:
        value = -math.inf if run.outcome == "recovery" else -run.total_time
        ended = run.outcome != "neither"
    return Candidate(Piecewise.of_schedule(run.schedule), value, run.total_time, ended, run)


def values(dynamics: Dynamics, ends: np.ndarray) -> np.ndarray:
    """Of runs that have got to these points. For survival, one that goes on counts so far."""
    recovered = ends[:, ode.STATUS] == ode.RECOVERED
    if dynamics.survival:
        return np.where(recovered, -math.inf, -ends[:, ode.TIME])
    return np.where(recovered, ends[:, ode.COST], math.inf)
