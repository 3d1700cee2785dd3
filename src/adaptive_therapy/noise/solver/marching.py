"""All the slices of one lattice, by implicit steps in the budget whose length adapts."""

import math
from collections.abc import Callable

import numpy as np

from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.noise.solver import relaxation, stepping
from adaptive_therapy.noise.solver.generator import PAD, Generator
from adaptive_therapy.noise.solver.lattice import ORDER, Scales, risen
from adaptive_therapy.noise.solver.value_table import Stack
from adaptive_therapy.noise.solver.stepping import DEPTH

MOST_SWEEPS = 600
RETRIES = 6
"""Of one slice, each with half the step."""
GROWTH = 1.25
"""The most by which a step outgrows the one before. The formula is unstable beyond about 1.5."""


def march(scales: Scales, budget: float, rows: int, watch: Callable[[float, int], None]) -> Stack:
    """`watch` is told each budget that is reached, and the bytes that are kept."""
    state, failures = _March(scales, rows), 0
    step = min(0.1 * scales.problem.sigma / (scales.speed * rows), budget / 1000)
    while (reached := state.budgets[-1]) < budget:
        steps_left = math.ceil(min((budget - reached) / step, 1e9) - 1e-9)
        step = (budget - reached) / steps_left if steps_left < 5 else step
        now = budget if steps_left == 1 else reached + step
        if (error := state.advance(now)) is None:
            if (failures := failures + 1) > RETRIES:
                raise ConvergenceError(
                    f"the slice at budget {now:.4g} did not converge in {MOST_SWEEPS} sweeps "
                    f"at resolution {rows}"
                )
            step /= 2
            continue
        if steps_left == 1 or (len(state.budgets) % 2 and steps_left > 2):
            state.keep()  # reading between slices needs fewer than stepping does
        watch(now, state.nodes.nbytes)
        wanted = step * max(0.6, (state.allowed / (error + 1e-300)) ** 0.15)
        shortest = 0.5 * now / rows  # so that what the rows cannot resolve is not chased for ever
        step, failures = min(max(wanted, shortest), GROWTH * step), 0
    return state.stack()


class _March:
    """The last few slices in full, and those that are kept."""

    def __init__(self, scales: Scales, rows: int) -> None:
        self.problem, self.noise, self.lattice = scales.problem, scales.noise, scales.lattice(rows)
        self.generator = Generator.of(self.problem, self.noise, self.lattice)
        # If waiting is cheap, a step in the budget is a long one in time.
        waiting = np.clip(self.problem.sigma / (0.05 * scales.speed), 0.1, 1) ** 0.25
        self.allowed = float(min(6e-4 * waiting * (200 / rows) ** ORDER, 0.01))
        """The error of a first guess. It falls with the cell, so one refinement tests both."""
        shape = (self.lattice.columns + 1 + 2 * PAD, rows + 1 + 2 * PAD)
        self.room = stepping.Room.of(shape)
        self.band, self.budgets = np.full((2, shape[0]), PAD + 1), [0.0]
        self.still = False
        self.kept = {0.0: np.tile([1, 0], (self.lattice.columns + 1, 1))}
        self.nodes, self.count = np.empty((0, 2), np.uint16), 0

    def advance(self, budget: float) -> float | None:
        """The error of the first guess at this budget, or None if the slice does not converge."""
        k, lattice = len(self.budgets), self.lattice
        below = [self.budgets[max(k - 1 - m, 0)] for m in range(DEPTH)]
        heights = lattice.heights + risen(lattice, budget) * lattice.climbs
        self.generator.set_drift(self.problem, self.noise, heights)
        g, room, band, gaps = self.generator, self.room, self.band.copy(), budget - np.array(below)
        settled, error, change, numbers = stepping.step(
            g, lattice, room, heights, band, k, budget, gaps, self.still, self.allowed, MOST_SWEEPS
        )
        v = room.slices[k % len(room.slices)]
        self.slice = relaxation.Slice(v, room.past, *numbers, band[0], band[1])
        if not settled:
            self._steady_the_top()
            return None
        self.band, self.still = band, change < self.allowed / 2
        self.budgets.append(budget)
        return min(error, change)

    def _steady_the_top(self) -> None:
        """Wide stencils can be unstable where the tumour slides along a layer that they miss."""
        narrow, worst = self.generator.narrow, np.abs(self.slice.v - 0.5).max(axis=0).argmax()
        if worst > 0.7 * len(narrow) and not np.abs(self.slice.v - 0.5).max() < 0.55:
            narrow[worst - PAD : -PAD] = 1

    def keep(self) -> None:
        if len(self.nodes) < (needed := self.count + self.slice.v.size):
            self.nodes.resize((int(1.1 * needed), 2), refcheck=False)  # in place, without a copy
        self.kept[self.budgets[-1]] = bands = np.empty_like(self.kept[0.0])
        self.count = stepping.pack(
            self.generator, self.slice, bands, self.nodes.ravel(), self.count
        )

    def stack(self) -> Stack:
        self.nodes.resize((self.count, 2), refcheck=False)
        lows, ends = np.concatenate(list(self.kept.values())).T
        budgets = np.array(list(self.kept))
        return Stack(self.lattice, budgets, lows.copy(), np.append(0, ends), self.nodes)
