"""A model in the form that kernels take, and the layout of the vectors that they work on.

A *point* is a vector that says where a run has got to. The entries from TIME on are integrated.

A *control* is a vector of weights, one for each level of the dose but the first, which takes what
is left of 1. The velocity is the weighted mean of those at the levels: a relaxed control, or the
limit of fast switching. For an on/off dose the control is one number, the share of time on MTD.
"""

from typing import NamedTuple

import numpy as np

STATUS, STEP, STIFFNESS, RESCUE_SHARE, NEAREST, TIME, DRUGS, COST, STATES = range(9)
"""Entries of a point. STEP is the length to try next. STIFFNESS counts the recent steps that were
limited by stability. HELD is the share of the rescue with which the last step was held at a limit,
or 0. NEAREST is the least distance
from recovery so far. COST is what the objective minimises. The states, in their working
coordinates, come last."""

RUNNING, TRIGGERED, RECOVERED, FAILED, LOST = range(5)
"""Values of STATUS. TRIGGERED is for a rule's condition. LOST is a run whose states have become
infinite or undefined."""

LOW, HIGH, SIZE, REACH = range(4)
"""Rows of `Ode.extents`, which has a column for each entry of a point. LOW and HIGH are the ends of
the range. SIZE is the magnitude below which a linear state counts as small, and is 0 for a
logarithm. REACH is a change that counts as large."""

NEVER, AT_ARC_ENDS, ALWAYS = range(3)
"""Values of `Ode.watch`."""

ON_LIMIT = 1e-12
"""A state at this distance past a limit is on it but for rounding, and has not crossed it."""


class Ode(NamedTuple):
    rates: int
    """The address of a function of (point, control), which gives the point's derivative."""
    faces: int
    """The address of a function of (point, derivative). A *face* is one smooth side of a condition.
    For each face this gives the distance past it, and then for each the rate of that distance.
    A distance is the relative change of the states that would reach the face, to first order."""
    failures: int
    recoveries: int
    triggers: int
    """The numbers of faces, in their order. Failure is being past any of its faces, and recovery
    being past all of its. A trigger is a rule's condition, and there is at most one."""
    constants: np.ndarray
    extents: np.ndarray
    vertices: np.ndarray
    """The control of each level."""
    slowest_rate: float
    """One over the time in which the slowest state changes markedly."""
    tolerance: float
    """The error that one step may make, relative to the states."""
    clearance: float
    """The distance inside a limit at which a run is held, well above the error of integration."""
    stride: float
    """The most that one step may change a state, as a share of its REACH."""
    guarded: bool
    """Whether a run that meets a failure limit is held there, for as long as some control can."""
    ignores_failure: bool
    """Whether a run goes on past failure, so that a first guess may miss a limit."""
    watch: int
    """When the trigger is looked at."""
    work: np.ndarray
    """Scratch rows, since kernels do not allocate. Threads may not share them."""


# Rows of `Ode.work`. The first seven are the stages of a step.
SLOPE, END_SLOPE = 0, 6
SPARE = 1
"""The implicit step has no stages, and borrows this one."""
END, TRIAL, BEFORE, AFTER, RESCUE, ASKED_FACES, RESCUE_FACES, INSIDE, APPLIED = range(7, 16)
MATRICES = 16
"""From here on: the extrapolation table, a Jacobian, and the matrix that is solved with."""
