"""The settings, resolved into the problems, starts and grids that the rules work on."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any

from adaptive_therapy.errors import InputError, located, unknown
from adaptive_therapy.experiments.cases import HEADLINE, Case
from adaptive_therapy.files.atomic import PathLike
from adaptive_therapy.files.documents import read_yaml
from adaptive_therapy.inputs.schema import Parameters
from adaptive_therapy.models.game.problem import Problem, State
from adaptive_therapy.pipeline.home import HOME
from adaptive_therapy.pipeline.settings import MOST_SCENARIOS, Figures, Settings, Started, Study
from adaptive_therapy.replication.printed import Claims
from adaptive_therapy.solvers.methods import DEFAULT_RESOLUTION, TOLERANCE, Task

FIGURES = tuple(f"figure{k}" for k in range(1, 11))
EXTENSIONS = ("barriers", "pareto", "survival", "monitoring")


@dataclass(frozen=True)
class StudyPoint:
    scenario: str
    grid: str


class Project:
    """Building one checks every problem, so that nothing fails after the work has begun."""

    def __init__(self, *layers: PathLike | Mapping[str, Any]) -> None:
        self.settings = settings = Settings.layered(HOME / "config/config.yaml", *layers)
        self.claims = Claims.check(read_yaml(path := HOME / "config/claims.yaml"), path)
        paper = Figures.check(read_yaml(path := HOME / "config/paper.yaml"), path)
        self._originals = {(f, case.name): case for f in paper.figures for case in paper.cases(f)}
        self.tasks: dict[str, Task] = {}
        with located("base"):
            self.base = settings.base.over(Problem())
        for figure in settings.figures:
            if figure not in FIGURES or figure == "figure8":
                raise InputError(unknown("figure", figure, sorted(set(FIGURES) - {"figure8"})))
        self.figures = {name: list(self._cases(name)) for name in settings.figures}
        started = (c for cases in self.figures.values() for c in cases if c.grid and c.start)
        self.meshes = {case.problem: case.grid for case in started}
        self.lattices = {problem: self.grid(problem) for problem in self.meshes}
        self.headline_grid = self.grid(self._originals[HEADLINE].problem)
        with located("convergence"):
            self.convergence = self._started(settings.convergence.cases)
        self.extensions = {name: self._extension(name) for name in EXTENSIONS}
        with located("study"):
            self.study = dict(self._study(settings.study)) if settings.study else {}

    @property
    def draft(self) -> str:
        """Empty for the paper's own resolution and tolerance; otherwise a name for the run."""
        resolution, tolerance = self.settings.resolution, self.settings.tolerance
        if tolerance != TOLERANCE:
            return f"draft-{resolution}-{tolerance:g}"
        return "" if resolution == DEFAULT_RESOLUTION["paper"] else f"draft-{resolution}"

    @property
    def results(self) -> str:
        return f"results/{self.draft}" if self.draft else "results"

    @property
    def pictures(self) -> str:
        return f"{self.results}/figures" if self.draft else "figures"

    def check_memory(self) -> None:
        max(self.tasks.values(), key=lambda task: task.memory).check_memory()

    def grid(self, problem: Problem, method: str = "logit", resolution: int | None = None) -> str:
        """Register a solve under a name that says what determines it."""
        task = Task.of(problem, method, resolution, self.settings.tolerance)
        usual = asdict(Problem())
        changed = [f"{k}{v:.4g}" for k, v in asdict(problem).items() if v != usual[k]]
        digest = hashlib.sha256(repr(task).encode()).hexdigest()[:8]
        name = "-".join([method, str(task.resolution), *changed, digest]).replace("+", "")
        self.tasks[name] = task
        return name

    def _cases(self, figure: str) -> Iterator[Case]:
        for case in self.settings.cases(figure):
            grid = ""
            if case.control == "optimal":
                with located(f"figures.{figure}.{case.name}"):
                    grid = self.grid(case.problem, "paper", self.settings.resolution)
            changed = case.differences(self._originals.get((figure, case.name)))
            yield replace(case, grid=grid, changed=changed)

    @property
    def changes(self) -> dict[tuple[str, str], str]:
        """For each table and case that a claim may rest on, what is no longer as in the paper."""
        ours = {(f, case.name): case.changed for f, cases in self.figures.items() for case in cases}
        first, headline = self.convergence[0], self._originals[HEADLINE]
        studied = {("convergence", first.name): first.differences(headline)}
        return dict.fromkeys(self._originals, "removed") | ours | studied

    def _accurate(self, name: str, label: str, problem: Problem, start: State | str) -> Case:
        return Case(
            name, label, problem, self.settings.start(start), "optimal", grid=self.grid(problem)
        )

    def _started(self, cases: Mapping[str, Started]) -> list[Case]:
        return [
            self._accurate(k, c.label or k, c.over(self.base), c.start) for k, c in cases.items()
        ]

    def _extension(self, name: str) -> list[Case]:
        own = getattr(self.settings.extensions, name)
        with located(f"extensions.{name}"):
            if name == "monitoring":
                return self._started(own.cases)
            if name == "survival":
                cases = own.cases.items()
                return [Case(k, c.label, c.over(self.base), None, "optimal") for k, c in cases]
            problem = own.over(self.base)
            if name == "barriers":
                problems = [replace(problem, r_b=value, f_b=value) for value in own.values]
                return [
                    self._accurate(chr(97 + k), "", p, own.start) for k, p in enumerate(problems)
                ]
            return [
                self._accurate(
                    chr(97 + k), s if type(s) is str else "", replace(problem, sigma=v), s
                )
                for k, s in enumerate(own.starts)
                for v in own.sigmas
            ]

    def _study(self, study: Study) -> Iterator[tuple[str, StudyPoint]]:
        scenarios = study.scenarios or {"": Parameters()}
        count = len(scenarios) * math.prod(map(len, study.sweep.values()))
        if count > MOST_SCENARIOS:
            raise InputError(f"it has {count:,} points, and the limit is {MOST_SCENARIOS:,}")
        points = product(scenarios.items(), product(*study.sweep.values()))
        for number, ((name, scenario), values) in enumerate(points, start=1):
            swept = dict(zip(study.sweep, values, strict=True))
            if both := sorted(swept.keys() & scenario.given.keys()):
                raise InputError(f"{both[0]} is swept, and also set by the scenario '{name}'")
            label = ", ".join(filter(None, [name, *(f"{k}={v:g}" for k, v in swept.items())]))
            with located(label or "base"):
                problem = replace(self.base, **{**study.base.given, **scenario.given, **swept})
                grid = self.grid(problem, study.method, study.resolution)
            yield f"{number:04d}", StudyPoint(name, grid)
