"""A notebook's view of a run: it reads results and publishes one figure."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import Image

from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.game.problem import problem_of
from adaptive_therapy.replication.changes import changes_in
from adaptive_therapy.support.files.tables import read_csv
from adaptive_therapy.support.plots import page as pages

_read = cache(read_csv)


@dataclass(frozen=True)
class Results:
    name: str
    folder: str = "results"
    figures: str = "figures"
    draft: str = ""

    def __post_init__(self) -> None:
        pages.use_style()
        _read.cache_clear()

    @property
    def table(self) -> pd.DataFrame:
        return self.read(f"tables/{self.name}.csv")

    def read(self, path: str) -> pd.DataFrame:
        return _read(Path(self.folder, path))

    def case(self, name: str) -> Any:
        """One row of the table."""
        return next(row for row in self.table.itertuples() if row.case == name)

    def path(self, case: str) -> pd.DataFrame:
        paths = self.read(f"trajectories/{self.name}.csv")
        return paths[paths.case == case]

    def policy_map(self, row: Any) -> PolicyMap:
        return PolicyMap.load(Path(self.folder, "policies", f"{row.grid}.npz"))

    problem = staticmethod(problem_of)

    def publish(self, page: pages.Page, warning: str | None = None) -> Image:
        """Save the figure as PNG and PDF, and show it. By default its table gives any warning."""
        if warning := changes_in(self.table) if warning is None else warning:
            page.warn(warning)
        if self.draft:
            page.stamp(self.draft.upper())
        for suffix in ("pdf", "png"):
            pages.save(page, path := Path(self.figures, f"{self.name}.{suffix}"))
        return Image(filename=path, width=round(page.get_figwidth() * 110))
