"""Seeded samples of random courses.

Each path has its own random numbers. It then depends neither on the thread that takes it, nor on
how many steps other paths took, which the rounding of another processor can change.
"""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import FRACTIONS, ON_BARRIER, Problem, State
from adaptive_therapy.noise.equations import Noise
from adaptive_therapy.noise.sampling import growth
from adaptive_therapy.noise.sampling.dosing import Rule
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.interrupts import Threads, checkpoint
from adaptive_therapy.support.runtime.progress import progress

REACH = 0.4
BATCH = 100
"""Paths that a thread takes at once."""
PATH_BYTES = 200
OUTCOMES = np.array(["", "recovery", "failure", "neither"], object)


@dataclass(frozen=True)
class Sampler:
    problem: Problem
    noise: Noise
    rule: Rule
    start: State
    budget: float
    horizon: float
    seed: int
    reach: float = REACH

    def ends(self, paths: int, threads: int) -> np.ndarray:
        """Each tumour at its end. A larger sample begins with the smaller one."""
        if (needed := paths * PATH_BYTES) > machine.memory():
            raise InputError(f"{paths:,} paths need {needed / 1e9:,.1f} GB, more than there is")
        tumours = self._tumours(paths)
        batches = iter(range(0, paths, BATCH))  # shared, so that each is taken once

        with Threads(threads) as pool, progress("sampling") as report:

            def work() -> None:
                for first in batches:
                    checkpoint()
                    while not self._grow(tumours[first : first + BATCH], np.empty((0, 6))):
                        checkpoint()
                        report(f"{first:,} of {paths:,} paths")

            for worker in [pool.submit(work) for _ in range(min(threads, -(-paths // BATCH)))]:
                worker.result()
        return tumours

    def totals(self, paths: int, threads: int) -> pd.DataFrame:
        time, drugs, outcome = self.ends(paths, threads)[:, growth.TIME : growth.SEED].T
        cost = np.where(outcome == growth.RECOVERED, drugs + self.problem.sigma * time, np.inf)
        columns = {"outcome": OUTCOMES[outcome.astype(int)], "total_time": time}
        columns |= {"total_drugs": drugs, "overall_cost": cost}
        return pd.DataFrame(columns | {"within_budget": cost <= self.budget}).rename_axis("path")

    def courses(self, paths: int) -> list[pd.DataFrame]:
        """The first few paths of `totals`, step by step, for drawing."""
        tumours = self._tumours(paths)
        logs: list[np.ndarray] = []
        with Threads(1) as pool:  # so that the caller's own generator is left alone
            while not logs or (tumours[:, growth.OUTCOME] == growth.GROWING).any():
                logs.append(np.full((growth.STEPS, 6), np.nan))
                pool.submit(self._grow, tumours, logs[-1]).result()
        steps = pd.DataFrame(np.concatenate(logs), columns=["path", "time", *FRACTIONS, "dose"])
        steps["treatment"] = np.where(steps.dose > 0, "on", "off")
        return [course.drop(columns="path") for _, course in steps.groupby("path")]

    def _tumours(self, count: int) -> np.ndarray:
        p, y = self.problem, self.start.logit[1]
        ended = {growth.RECOVERED: y < p.y_r + ON_BARRIER, growth.FAILED: y > p.y_f - ON_BARRIER}
        outcome = next((kind for kind, holds in ended.items() if holds), growth.GROWING)
        with np.errstate(divide="ignore"):
            logs = np.log(list(asdict(self.start).values()))
        tumours = np.tile([*logs, 0.0, 0.0, outcome, 0.0], (count, 1))
        first = np.random.default_rng(self.seed).integers(2**32)
        tumours[:, growth.SEED] = (first + np.arange(count)) % 2**32
        return tumours

    def _grow(self, tumours: np.ndarray, log: np.ndarray) -> bool:
        p, limits = self.problem, (self.budget, self.horizon, self.reach)
        game = (p.b_a, p.b_v, p.c, p.n, p.d_max, p.sigma, p.y_r, p.y_f)
        return growth.grow(growth.World(*game, self.noise, *limits), self.rule, tumours, log)
