"""Seeded samples of random courses."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from adaptive_therapy.chance import growth
from adaptive_therapy.chance.dosing import Rule
from adaptive_therapy.errors import InputError
from adaptive_therapy.inputs.schema import FRACTIONS
from adaptive_therapy.models.game.noise import Noise
from adaptive_therapy.models.game.problem import ON_BARRIER, Problem, State
from adaptive_therapy.runtime import machine
from adaptive_therapy.runtime.progress import progress

REACH = 0.4
BATCH = 100
"""Paths that share a stream of random numbers. No result depends on which thread takes them."""
STEPS = 8192
"""In one call of the kernel, which cannot be interrupted."""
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
        tumours, stop = self._tumours(paths), threading.Event()
        batches = iter(range(0, paths, BATCH))  # shared, so that each is taken once

        with ThreadPoolExecutor(threads) as pool, progress("sampling") as report:

            def work() -> None:
                for first in batches:
                    rng, batch = self._stream(first // BATCH), tumours[first : first + BATCH]
                    while not self._grow(batch, rng, np.empty((0, 6))):
                        if stop.is_set():
                            return
                        report(f"{first:,} of {paths:,} paths")
                    if stop.is_set():
                        return

            try:
                for worker in [pool.submit(work) for _ in range(min(threads, -(-paths // BATCH)))]:
                    worker.result()
            finally:
                stop.set()
        return tumours

    def totals(self, paths: int, threads: int) -> pd.DataFrame:
        time, drugs, outcome = self.ends(paths, threads)[:, growth.TIME :].T
        cost = np.where(outcome == growth.RECOVERED, drugs + self.problem.sigma * time, np.inf)
        columns = {"outcome": OUTCOMES[outcome.astype(int)], "total_time": time}
        columns |= {"total_drugs": drugs, "overall_cost": cost}
        return pd.DataFrame(columns | {"within_budget": cost <= self.budget}).rename_axis("path")

    def courses(self, paths: int) -> list[pd.DataFrame]:
        """The first few paths of `totals`, step by step, for drawing."""
        tumours, rng = self._tumours(min(paths, BATCH)), self._stream(0)
        logs: list[np.ndarray] = []
        while not logs or (tumours[:, growth.OUTCOME] == growth.GROWING).any():
            self._grow(tumours, rng, log := np.full((STEPS, 6), np.nan))
            logs.append(log)
        steps = pd.DataFrame(np.concatenate(logs), columns=["path", "time", *FRACTIONS, "dose"])
        steps["treatment"] = np.where(steps.dose > 0, "on", "off")
        return [course.drop(columns="path") for _, course in steps.groupby("path")]

    def _stream(self, batch: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(batch,)))

    def _tumours(self, count: int) -> np.ndarray:
        p, y = self.problem, self.start.logit[1]
        ended = {growth.RECOVERED: y < p.y_r + ON_BARRIER, growth.FAILED: y > p.y_f - ON_BARRIER}
        outcome = next((kind for kind, holds in ended.items() if holds), growth.GROWING)
        with np.errstate(divide="ignore"):
            logs = np.log(list(asdict(self.start).values()))
        return np.tile([*logs, 0.0, 0.0, outcome], (count, 1))

    def _grow(self, tumours: np.ndarray, rng: np.random.Generator, log: np.ndarray) -> bool:
        p, limits = self.problem, (self.budget, self.horizon, self.reach)
        game = (p.b_a, p.b_v, p.c, p.n, p.d_max, p.sigma, p.y_r, p.y_f)
        draws = rng.standard_normal((STEPS, growth.DRAWS))
        return growth.grow(growth.World(*game, self.noise, *limits), self.rule, tumours, draws, log)
