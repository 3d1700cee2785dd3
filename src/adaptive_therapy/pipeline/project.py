"""The settings, resolved into the problems, starts and grids that the rules work on."""

from collections.abc import Mapping, Sequence
from typing import Any

from adaptive_therapy import extensions
from adaptive_therapy.control.grid_spec import TOLERANCE, GridSpec
from adaptive_therapy.errors import InputError, located
from adaptive_therapy.game.methods import MeshSpec
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.pipeline.home import HOME
from adaptive_therapy.pipeline.settings import Settings, merge, read_config
from adaptive_therapy.replication.cases import Case, Exhibit
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.replication.paper import EXHIBITS, Replication
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.files.documents import read_own_yaml

DRAWN = (*EXHIBITS, *extensions.NAMES)
"""The names of all the pictures. Each is also that of a notebook and of a Snakemake target."""


class Project:
    """The shipped settings, overridden by each *layer* in turn: a config file or a mapping.

    Building one checks every problem, so that nothing fails after the work has begun. Extensions
    are slow to import, so those that no layer changes are checked when they are asked for.
    """

    def __init__(self, *layers: PathLike | Mapping[str, Any]) -> None:
        defaults = HOME / "config/config.yaml"
        shipped = read_own_yaml(defaults)
        merged = shipped
        sources = []
        for layer in filter(None, layers):
            if isinstance(layer, Mapping):
                merged = merge(merged, layer)
                sources.append("--config")
            else:
                merged = merge(merged, read_config(layer))
                sources.append(str(layer))
        self.settings = settings = Settings.check(merged, " and ".join(sources) or defaults)
        with located("base"):
            base = settings.base.over(Problem())
        self.catalogue = Catalogue(base, settings.starts, settings.tolerance)
        self.replication = Replication(settings, self.catalogue, HOME / "config")
        with located("study"):
            self.study = dict(settings.study.points(self.catalogue)) if settings.study else {}
        self._extensions: dict[str, tuple[Sequence[Case], Any]] = {}
        for name, given in settings.extensions.items():
            if given != shipped["extensions"].get(name):
                self.extension(name)

    def extension(self, name: str) -> tuple[Sequence[Case], Any]:
        """Return an extension's cases and settings. The first call adds its grids to the list."""
        if name not in self._extensions:
            module, place = extensions.load(name), f"extensions.{name}"
            settings = module.Settings.check(self.settings.extensions.get(name), place)
            with located(place):
                self._extensions[name] = module.cases(settings, self.catalogue), settings
        return self._extensions[name]

    def exhibit(self, name: str) -> Exhibit:
        """Return the inputs of the notebook with this name."""
        if name in extensions.NAMES:
            cases, _settings = self.extension(name)
            return Exhibit(cases)
        return self.replication.exhibits[name]

    def grid_spec(self, grid: str) -> GridSpec:
        """Look up a grid by its name, loading extensions until one of them has asked for it."""
        for name in extensions.NAMES:
            if grid not in self.catalogue.specs:
                self.extension(name)
        if grid not in self.catalogue.specs:
            raise InputError(f"no problem in the configuration has the grid {grid}")
        return self.catalogue.specs[grid]

    @property
    def draft(self) -> str:
        """Empty for the paper's own resolution and tolerance; otherwise a name for the run."""
        resolution, tolerance = self.settings.resolution, self.settings.tolerance
        if tolerance != TOLERANCE:
            return f"draft-{resolution}-{tolerance:g}"
        return "" if resolution == MeshSpec.default_resolution else f"draft-{resolution}"

    @property
    def results(self) -> str:
        return f"results/{self.draft}" if self.draft else "results"

    @property
    def pictures(self) -> str:
        return f"{self.results}/figures" if self.draft else "figures"

    def check_memory(self) -> None:
        """Refuse settings whose largest grid would not fit in this machine's memory."""
        max(self.catalogue.specs.values(), key=lambda spec: spec.memory).check_memory()
