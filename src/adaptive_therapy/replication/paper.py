"""The paper's figures and claims, resolved into cases and grids."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from adaptive_therapy.control.schedule import Schedule
from adaptive_therapy.errors import InputError, located, unknown
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.replication.cases import Case, Exhibit
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.replication.claims_schema import Claims
from adaptive_therapy.replication.settings import Figures, ReplicationSettings
from adaptive_therapy.support.files.documents import read_own_yaml

FIGURES = tuple(f"figure{k}" for k in range(1, 11))
EXHIBITS = (*FIGURES, "printed")
HEADLINE = ("figure2", "d")


class Replication:
    """`folder` holds claims.yaml and paper.yaml."""

    def __init__(self, settings: ReplicationSettings, catalogue: Catalogue, folder: Path) -> None:
        self.claims = Claims.check(read_own_yaml(path := folder / "claims.yaml"), path)
        paper = Figures.check(read_own_yaml(path := folder / "paper.yaml"), path)
        theirs = Catalogue(paper.base.over(Problem()), paper.starts, settings.tolerance)
        self._originals = {(f, c.name): c for f in paper.figures for c in _cases(paper, f, theirs)}

        self.figures: dict[str, list[Case]] = {}
        for figure in settings.figures:
            if figure not in paper.figures:
                raise InputError(unknown("figure", figure, paper.figures))
            self.figures[figure] = [
                replace(case, changed=case.differences(self._originals.get((figure, case.name))))
                for case in _cases(settings, figure, catalogue, settings.resolution)
            ]
        stencil = {"problem": asdict(catalogue.base), **settings.figure8.model_dump(mode="json")}
        self.exhibits = {name: Exhibit(cases) for name, cases in self.figures.items()}
        self.exhibits["figure8"] = Exhibit(parameters=stencil)

        self.rebuilt = dict(self._on_inferred_meshes(settings, catalogue))
        self.exhibits["printed"] = Exhibit(list(self.rebuilt.values()))

        started = (c for cases in self.figures.values() for c in cases if c.grid and c.start)
        self.meshes = {case.problem: case.grid for case in started}
        self.lattices = {problem: catalogue.grid(problem) for problem in self.meshes}
        self.headline_grid = catalogue.grid(self._originals[HEADLINE].problem)
        with located("convergence"):
            self.convergence = [
                catalogue.case(name, case.label or name, case.over(catalogue.base), case.start)
                for name, case in settings.convergence.cases.items()
            ]

    def _on_inferred_meshes(
        self, settings: ReplicationSettings, catalogue: Catalogue
    ) -> Iterator[tuple[tuple[str, str], Case]]:
        for figure, sizes in settings.printed.resolutions.items():
            cases = {case.name: case for case in self.figures.get(figure, ())}
            for name, size in sizes.items():
                with located(f"printed.resolutions.{figure}"):
                    if name not in cases:
                        raise InputError(unknown("case", name, cases))
                    if (case := cases[name]).grid and case.start:
                        grid = catalogue.grid(case.problem, "paper", min(size, settings.resolution))
                        yield (figure, name), replace(case, grid=grid)

    @property
    def changes(self) -> dict[tuple[str, str], str]:
        """For each table and case that a claim may rest on, what is no longer as in the paper."""
        ours = {(f, case.name): case.changed for f, cases in self.figures.items() for case in cases}
        first, headline = self.convergence[0], self._originals[HEADLINE]
        studied = {("convergence", first.name): first.differences(headline)}
        return dict.fromkeys(self._originals, "removed") | ours | studied


def _cases(
    settings: Figures, figure: str, catalogue: Catalogue, resolution: int | None = None
) -> Iterator[Case]:
    """Given a resolution, each optimal case gets a mesh."""
    for name, panel in settings.figures[figure].items():
        with located(f"figures.{figure}.{name}"):
            if bool(panel.drug_on) != (panel.policy == "schedule"):
                raise InputError("drug_on goes with the policy 'schedule', and only with it")
            problem, solved = panel.over(catalogue.base), resolution and panel.policy == "optimal"
            yield Case(
                name,
                panel.label,
                problem,
                catalogue.start(panel.start) if panel.start else None,
                panel.policy,
                Schedule(panel.drug_on).intervals,
                panel.horizon,
                panel.on_shockline,
                catalogue.grid(problem, "paper", resolution) if solved else "",
            )
