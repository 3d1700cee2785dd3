"""What is the best chance of recovering within a budget, when the tumour grows at random?

The question is that of Wang, Scott and Vladimirsky, PLoS Computational Biology 20: e1012165 (2024).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special, stats

from adaptive_therapy.control.policy import Policy
from adaptive_therapy.control.schedule import MTD, Schedule
from adaptive_therapy.game import equations
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import Problem, State
from adaptive_therapy.game.simulation import default_horizon
from adaptive_therapy.noise.equations import Noise, NoisyProblem
from adaptive_therapy.noise.odds import Odds, solved
from adaptive_therapy.noise.sampling.dosing import Rule
from adaptive_therapy.noise.sampling.sampler import Sampler
from adaptive_therapy.noise.schema import Budget, Volatilities
from adaptive_therapy.noise.solver.solver import NoisyTask
from adaptive_therapy.replication.cases import Case
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.replication.schema import Started
from adaptive_therapy.support.schema import SOME, Count, Section, Seed

THEIR_CASE = Problem(sigma=0.05, r_b=0.01, f_b=0.01), Noise.of(0.15), State(0.438, 0.4, 0.162)
PUBLISHED = {
    (4.71, "best"): "0.637",
    (4.35, "best"): "0.456",
    (4.71, "noise-free"): "about 0.5",
    (4.35, "noise-free"): "under 0.1",
}
"""For that case. They are second-hand: from a reader's summary of the paper."""
MAP_SIZE, DRAWN_PATHS = 161, 5


class Gamble(Started):
    noise: Volatilities
    budgets: Annotated[list[Budget], *SOME]
    maps: Annotated[list[Budget], *SOME]


class Settings(Section):
    cases: Annotated[dict[str, Gamble], Field(min_length=1)]
    paths: Annotated[Count, Field(ge=2, le=1_000_000)]
    seed: Seed


def cases(settings: Settings, catalogue: Catalogue) -> list[Case]:
    return catalogue.all_planned(settings.cases)


class _OtherSign(Noise):
    """With plus signs on both aerobic noises of dy, as in the 2024 paper's program."""

    def covariance(self, q: Any) -> Any:
        return -super().covariance(q)


@dataclass(frozen=True)
class _Experiment:
    case: Case
    own: Gamble
    noise_free: Policy
    settings: Settings

    def solve(self, noise: Noise) -> Odds:
        most = max(*self.own.budgets, *self.own.maps)
        return solved(NoisyTask(self.case.problem, noise, 1.15 * most), threads=1)

    def sampler(self, rule: Rule, budget: float) -> Sampler:
        problem, seed = self.case.problem, self.settings.seed
        return Sampler(
            problem, self.own.noise, rule, self.case.origin, budget, default_horizon(problem), seed
        )

    def samples(self, odds: Odds) -> Iterator[tuple[str, float, pd.DataFrame]]:
        """The two rivals take no account of the budget, so one sample serves for all."""
        best, paths = Rule.best(odds._grid, self.noise_free), self.settings.paths
        rivals: dict[str, Policy | Schedule] = {"noise-free": self.noise_free, "MTD": MTD}
        blind = {
            k: self.sampler(Rule.of(odds._grid, c), 0.0).totals(paths, 1) for k, c in rivals.items()
        }
        for budget in self.own.budgets:
            yield "best", budget, self.sampler(best, budget).totals(paths, 1)
            yield from ((name, budget, runs) for name, runs in blind.items())

    def row(self, policy: str, budget: float, runs: pd.DataFrame) -> dict[str, Any]:
        case, noise, cured = self.case, self.own.noise, runs[runs.outcome == "recovery"]
        within = stats.binomtest(int((runs.overall_cost <= budget).sum()), len(runs))
        theirs = (case.problem, noise, case.start) == THEIR_CASE and PUBLISHED.get((budget, policy))
        return {
            **{"panel": case.name[0], "case": case.name, "label": case.label, "policy": policy},
            **NoisyProblem(case.problem, noise, budget).columns,
            "recovery_probability": within.statistic,
            **dict(
                zip(
                    ("recovery_low", "recovery_high"),
                    within.proportion_ci(0.95, "wilson"),
                    strict=True,
                )
            ),
            "published_second_hand": theirs or "",
            "failure_probability": (runs.outcome == "failure").mean(),
            "outcome": runs.outcome.mode().iloc[0],
            **cured[["total_time", "total_drugs", "overall_cost"]].mean().to_dict(),
            "median_cost": np.sort(runs.overall_cost)[len(runs) // 2],
            "trials": len(runs),
            **asdict(case.origin),
            **asdict(case.problem),
        }

    def results(self, odds: Odds) -> tuple[list[dict[str, Any]], list[pd.DataFrame]]:
        """Its rows; and what is drawn, told apart by the column `kind`."""
        other, start = self.solve(_OtherSign(*self.own.noise)), self.case.origin
        rows, drawn = [], []
        for policy, budget, runs in self.samples(odds):
            rows.append(self.row(policy, budget, runs))
            if policy == "best":
                rows[-1]["solved_probability"] = odds.probability(start, budget)
                rows[-1]["with_other_sign"] = other.probability(start, budget)
            drawn.append(runs[["overall_cost"]].assign(kind="costs", policy=policy, budget=budget))
        budgets = np.linspace(0, odds.budget, 300)
        chances = odds._grid.chances(np.column_stack([[start.logit] * len(budgets), budgets]))
        drawn.append(pd.DataFrame({"kind": "curve", "budget": budgets, "chance": chances}))
        for found in (odds._map(budget, MAP_SIZE) for budget in self.own.maps):
            values = {"chance": found.chance.ravel(), "keenness": found.keenness.ravel()}
            drawn.append(pd.DataFrame(values).assign(kind="map", budget=found.budget))
        sampler = self.sampler(Rule.best(odds._grid, self.noise_free), self.own.budgets[0])
        drawn += [c.assign(kind="path", path=k) for k, c in enumerate(sampler.courses(DRAWN_PATHS))]
        return rows, [part.round(5).assign(case=self.case.name) for part in drawn]


def _covariance(sampler: Sampler, paths: int = 400_000) -> dict[str, Any]:
    """cov(dq, dp) / dt over one brief step of the abundances, beside the solver's formula."""
    q, p, noise, dt = 0.2, 0.4, Noise.of(0.5), 1e-3
    start = State(*equations.fractions(q, p))
    brief = replace(sampler, problem=THEIR_CASE[0], noise=noise, start=start, horizon=dt)
    x_d, x_g, x_v = special.softmax(brief.ends(paths, 1)[:, :3], axis=1).T
    products = np.prod([z - z.mean() for z in (x_v / (x_d + x_v), x_g)], axis=0) / dt
    return {
        "case": "covariance",
        "label": f"cov(dq, dp) / dt at q = {q}, p = {p}, noise {noise}",
        "covariance": products.mean(),
        "covariance_margin": 1.96 * stats.sem(products),
        "covariance_formula": q * (1 - q) * p * (1 - p) * noise.covariance(q),
        "trials": paths,
    }


def tabulate(
    cases: Sequence[Case], policy_maps: Mapping[str, PolicyMap], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows: list[dict[str, Any]] = []
    drawn: list[pd.DataFrame] = []
    for case in cases:
        experiment = _Experiment(
            case, settings.cases[case.name], policy_maps[case.grid].policy, settings
        )
        own_rows, own_drawn = experiment.results(odds := experiment.solve(experiment.own.noise))
        rows, drawn = rows + own_rows, drawn + own_drawn
    rows.append(_covariance(experiment.sampler(Rule.of(odds._grid, Schedule()), 0.0)))
    return pd.DataFrame(rows), pd.concat(drawn)
