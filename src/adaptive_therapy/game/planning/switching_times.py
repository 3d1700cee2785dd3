"""Local optimisation of switching times on the exact, guarded dynamics."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptive_therapy.control import motion
from adaptive_therapy.control.motion import Point
from adaptive_therapy.game import equations, landmarks
from adaptive_therapy.game import simulation_kernels as kernels
from adaptive_therapy.game.flow import CLEARANCE, GameFlow
from adaptive_therapy.game.planning.sqp import STEP, descend
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.game.simulation import NO_LOG, initial_point, without_chatter

NEEDLES = 24
NEEDLE = 1e-3


@dataclass(frozen=True)
class SwitchingTimeSearch:
    """Timetables from one start, judged by their cost, with or without a deadline for recovery."""

    problem: Problem
    start: State
    horizon: float
    deadline: float = math.inf

    @cached_property
    def flow(self) -> GameFlow:
        return GameFlow.of(self.problem)

    @cached_property
    def _touching_level(self) -> float:
        """H on the drug-free orbit that passes just under the failure barrier."""
        top = landmarks.turning_x(self.problem, 0.0), self.problem.y_f - 10 * CLEARANCE
        return equations.conserved(self.problem, *top)

    @cached_property
    def initial_point(self) -> Point:
        return initial_point(self.problem, self.start)

    def final_point(self, times: np.ndarray, horizon: float | None = None) -> Point:
        until = self.horizon if horizon is None else horizon
        return kernels.run_open_loop(self.flow, self.initial_point, times, until, NO_LOG, False)[0]

    def cost_at(self, end: Point) -> float:
        if end.mode != motion.RECOVERED or end.t > self.deadline * (1 + 1e-9):
            return math.inf
        return motion.cost_so_far(self.flow, end)

    def cost(self, times: np.ndarray) -> float:
        return self.cost_at(self.final_point(times))

    def refine(self, times: np.ndarray) -> np.ndarray:
        """A local optimum near `times`. Arcs are removed and added as needed."""
        times = self._polish(times)
        for _ in range(4):
            if (changed := self._best_needle(times)) is None:
                break
            before, times = self.cost(times), self._polish(changed)
            if self.cost(times) > before * (1 - 1e-8):
                break
        return times

    def plain(self, times: np.ndarray) -> np.ndarray:
        """A first guess with its chatter joined up, so that few variables are left."""
        for gap in (0.05, 0.3, 1.5):
            times = without_chatter(self.flow, self.initial_point, times, self.horizon, gap, 0.01)
        return times

    def tidy(self, times: np.ndarray) -> np.ndarray:
        """Without arcs of no length, and without switches after the end."""
        kept: list[float] = []
        for t in times[times < self.final_point(times).t]:
            if kept and (t - kept[-1]) * self._speeds(2).max() < STEP:
                kept.pop()
            else:
                kept.append(t if t * self.flow.drift_speed > STEP else 0.0)
        tidied = np.array(kept)
        return tidied if self.cost(tidied) <= self.cost(times) * (1 + 1e-7) else times

    def _speeds(self, arcs: int) -> np.ndarray:
        """Lengths times these are distances in (x, y), which makes them comparable."""
        return self.flow.drift_speed + self.flow.drug_speed * (np.arange(arcs) % 2)

    def _polish(self, times: np.ndarray) -> np.ndarray:
        """Descend freely; then again under the barrier, if an orbit has come to touch it.

        Pumping an orbit past the one that touches the barrier only has to be undone there, so
        the cost has a kink, on which the optimum often sits. As a constraint it is smooth.
        """
        times = self._descend(self.tidy(times), np.empty(0, int))
        slack = self._measure(times)[1:-1]
        touching = 1 + np.flatnonzero(np.abs(slack) < 0.02)
        return self._descend(times, touching) if touching.size else times

    def _measure(self, times: np.ndarray) -> np.ndarray:
        """The cost; the room under the touching orbit after each burst; the time to spare."""
        log = np.zeros((len(times) + 1, 5))
        end, _ = kernels.run_open_loop(
            self.flow, self.initial_point, times, self.horizon, log, False
        )
        cost = motion.cost_so_far(self.flow, end)
        cost = cost if end.mode == motion.RECOVERED else 2 * cost + 1e3
        with np.errstate(invalid="ignore"):
            room = [
                self._touching_level - equations.conserved(self.problem, *z) for z in log[2::2, 1:3]
            ]
        return np.array([cost, *room, min(self.deadline, self.horizon) - end.t])

    def _descend(self, times: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """Sequential quadratic programming over the arcs' lengths, with `_measure[limits]` >= 0."""
        if not len(times):
            return times
        speeds = self._speeds(len(times))
        limits = np.append(limits, -1) if self.deadline < math.inf else limits
        best = (self.cost(times), times)

        def measure(lengths: np.ndarray) -> np.ndarray:
            nonlocal best
            trial = np.cumsum(np.maximum(lengths, 0) / speeds)
            found = self._measure(trial)
            if found[0] < best[0] and found[0] < 1e3 + self.horizon and found[-1] >= -1e-10:
                best = (found[0], trial)
            return found

        descend(measure, np.diff(times, prepend=0.0) * speeds, [(0, None)] * len(times), limits)
        return self.tidy(best[1]) if self.cost(best[1]) <= self.cost(times) else times

    def _best_needle(self, times: np.ndarray) -> np.ndarray | None:
        """The timetable with one brief reversal of the dose, if any lowers the cost."""
        end, width = self.final_point(times), NEEDLE / self._speeds(2).max()
        trials = [
            np.sort([*times, t, t + width])
            for t in np.linspace(0, max(end.t - 1.5 * width, 0), NEEDLES)
        ]
        trials.append(np.sort([*times, max(end.t - width, 0)]))
        best = min(trials, key=self.cost)
        return best if self.cost(best) < self.cost_at(end) - 1e-9 else None
