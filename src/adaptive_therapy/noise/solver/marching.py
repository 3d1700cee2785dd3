"""March from b = 0 to the full budget on one lattice, with adaptive control of the step size.

After each step of `stepping`, the next length is

    step * (tolerance / estimated error) ^ CONTROL_POWER,

within limits. A step is never rejected for its error. It is repeated, at half the length, only if
its relaxation does not converge.
"""

import math
from collections.abc import Callable

import numpy as np

from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.noise.solver import stepping
from adaptive_therapy.noise.solver.generator import PAD, Generator
from adaptive_therapy.noise.solver.lattice import travelled
from adaptive_therapy.noise.solver.packing import TableBuilder
from adaptive_therapy.noise.solver.relaxation import Level
from adaptive_therapy.noise.solver.scales import ORDER, Scales
from adaptive_therapy.noise.solver.stepping import DEPTH, HIGH, LOW
from adaptive_therapy.noise.solver.value_table import ValueTable

MOST_SWEEPS = 600
"""For one level. Beyond this it is better to try again with a shorter step."""
RETRIES = 6
"""How often one step may be halved before the solve gives up."""

FIRST_STEP, FIRST_STEP_DIVISOR = 0.1, 1000
"""The first step is of first order, and so is short. It pays for this fraction of the untreated
time 1 / (speed * rows), and is at most the whole budget over the divisor."""
CONTROL_POWER = 0.15
"""The predictor's error is of fourth order. A power under 1/4 makes the steps change gently."""
MOST_GROWTH, MOST_SHRINKAGE = 1.25, 0.6
"""Limits on the ratio of a step to the one before. BDF3 is unstable beyond about 1.5."""
SHORTEST_STEP = 0.5
"""In units of (the budget reached) / rows, so that what the rows cannot resolve is not chased."""
EVEN_STEPS = 5
"""Once fewer steps than this remain they are made equal, so that the last is not a sliver."""

REFERENCE_TOLERANCE, REFERENCE_ROWS, LARGEST_TOLERANCE = 6e-4, 200, 0.01
"""The tolerance of a step at so many rows, and its cap. It trades steps against error in b."""
REFERENCE_SIGMA, LEAST_SIGMA_RATIO, SIGMA_POWER = 0.05, 0.1, 0.25
"""If waiting is cheap, a step in the budget is a long one in time. So below this sigma per unit of
speed the tolerance falls, as this power of the ratio, until the ratio reaches its floor."""

UNSTABLE_ROWS, UNSTABLE_DEVIATION = 0.7, 0.55
"""A level counts as unstable at the failure barrier if its worst value lies above this fraction of
the rows, and is this far from 1/2: outside [0, 1] by more than a stable scheme overshoots."""


def march(
    scales: Scales, budget: float, rows: int, watch: Callable[[float, int], None]
) -> ValueTable:
    """Solve up to `budget`. `watch` is told each budget that is reached, and the bytes in use."""
    stepper = _Stepper(scales, rows)
    table = TableBuilder(stepper.lattice)
    step = min(
        FIRST_STEP * scales.problem.sigma / (scales.speed * rows), budget / FIRST_STEP_DIVISOR
    )
    failures = 0
    while stepper.budgets[-1] < budget:
        reached = stepper.budgets[-1]
        # The cap keeps the count finite, and the offset keeps rounding from adding a step.
        steps_left = math.ceil(min((budget - reached) / step, 1e9) - 1e-9)
        if steps_left < EVEN_STEPS:
            step = (budget - reached) / steps_left
        target = budget if steps_left == 1 else reached + step

        if not stepper.advance(target):
            failures += 1
            if failures > RETRIES:
                raise ConvergenceError(
                    f"the slice at budget {target:.4g} did not converge in {MOST_SWEEPS} sweeps "
                    f"at resolution {rows}"
                )
            step /= 2
            continue
        failures = 0

        # Interpolation needs fewer levels than stepping does. So only every second one is kept,
        # and the last, but never the one just before the last.
        is_second = len(stepper.budgets) % 2 == 1
        if steps_left == 1 or (is_second and steps_left > 2):
            table.append(target, stepper.generator, stepper.level)
        watch(target, table.nbytes)

        ratio = (stepper.tolerance / (stepper.error + 1e-300)) ** CONTROL_POWER
        wanted = step * max(MOST_SHRINKAGE, ratio)
        shortest = SHORTEST_STEP * target / rows
        step = min(max(wanted, shortest), MOST_GROWTH * step)
    return table.finish()


def _step_tolerance(scales: Scales, rows: int) -> float:
    """The local error to aim at. It falls with the cell size, so refining the rows refines b."""
    sigma_ratio = scales.problem.sigma / (REFERENCE_SIGMA * scales.speed)
    for_sigma = np.clip(sigma_ratio, LEAST_SIGMA_RATIO, 1) ** SIGMA_POWER
    for_rows = (REFERENCE_ROWS / rows) ** ORDER
    return float(min(REFERENCE_TOLERANCE * for_sigma * for_rows, LARGEST_TOLERANCE))


class _Stepper:
    """What the multistep formula carries from one level to the next."""

    level: Level
    """The latest that was attempted."""
    error: float
    """The estimated local error of the latest step that converged."""

    def __init__(self, scales: Scales, rows: int) -> None:
        self.problem = scales.problem
        self.noise = scales.noise
        self.lattice = scales.lattice(rows)
        self.generator = Generator.of(self.problem, self.noise, self.lattice)
        self.tolerance = _step_tolerance(scales, rows)
        padded_columns = self.lattice.columns + 1 + 2 * PAD
        self.workspace = stepping.Workspace.of(padded_columns, rows + 1 + 2 * PAD)
        self.active_rows = np.full((2, padded_columns), PAD + 1)
        self.budgets = [0.0]
        self.steady = False

    def advance(self, budget: float) -> bool:
        """Try to compute the next level at this budget, and say whether it converged."""
        k = len(self.budgets)
        earlier = [self.budgets[max(k - 1 - m, 0)] for m in range(DEPTH)]
        gaps = budget - np.array(earlier)
        y = self.lattice.initial_y + travelled(self.lattice, budget) * self.lattice.travel
        self.generator.set_drift(self.problem, self.noise, y)
        active_rows = self.active_rows.copy()  # so that a failed step can be tried again
        result = stepping.step(  # a kernel takes no keywords
            self.generator,
            self.lattice,
            self.workspace,
            y,
            active_rows,
            k,
            budget,
            gaps,
            self.steady,
            self.tolerance,
            MOST_SWEEPS,
        )
        self.level = Level(
            v=self.workspace.levels[k % len(self.workspace.levels)],
            history=self.workspace.history,
            leading_weight=result.leading_weight,
            travel_slope=result.travel_slope,
            cutoff=result.cutoff,
            low=active_rows[LOW],
            high=active_rows[HIGH],
        )
        if not result.converged:
            self._lower_order_if_unstable()
            return False
        self.active_rows = active_rows
        self.budgets.append(budget)
        self.steady = result.change < self.tolerance / 2
        # Near a steady state, the level before is a better guess than the extrapolated predictor.
        self.error = min(result.predictor_error, result.change)
        return True

    def _lower_order_if_unstable(self) -> None:
        """If v has blown up near the failure barrier, use three-point differences from there up.

        Wide stencils can be unstable where the tumour slides along a layer that they cannot see.
        """
        three_point = self.generator.three_point
        deviations = np.abs(self.level.v - 0.5).max(axis=0)
        worst_row = deviations.argmax()
        # A NaN spreads over its column, so it does not say where it arose. The halved step may.
        bounded = deviations.max() < UNSTABLE_DEVIATION
        if worst_row > UNSTABLE_ROWS * len(three_point) and not bounded:
            three_point[worst_row - PAD : -PAD] = 1
