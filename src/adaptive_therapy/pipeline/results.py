"""What a notebook needs in order to read the workflow's results and to save its one figure."""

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
from adaptive_therapy.support.plots.page import Page, save, use_style

SHOWN_DPI = 110
"""The pixels per inch at which a notebook displays its figure. The saved file has more."""

_read = cache(read_csv)


@dataclass(frozen=True)
class Results:
    """The table, trajectories and policies behind the figure `name`."""

    name: str
    folder: str = "results"
    figures: str = "figures"
    """The folder to which the figure is saved."""
    draft: str = ""
    """If it is not empty, this is stamped across the figure."""

    def __post_init__(self) -> None:
        use_style()
        _read.cache_clear()

    @property
    def table(self) -> pd.DataFrame:
        return self.read(f"tables/{self.name}.csv")

    def read(self, path: str) -> pd.DataFrame:
        return _read(Path(self.folder, path))

    def case(self, name: str) -> Any:
        """Return the table's row for one case."""
        return next(row for row in self.table.itertuples() if row.case == name)

    def path(self, case: str) -> pd.DataFrame:
        """Return the trajectory of one case."""
        paths = self.read(f"trajectories/{self.name}.csv")
        return paths[paths.case == case]

    def policy_map(self, row: Any) -> PolicyMap:
        return PolicyMap.load(Path(self.folder, "policies", f"{row.grid}.npz"))

    problem = staticmethod(problem_of)

    def publish(self, page: Page, warning: str | None = None) -> Image:
        """Save the figure as PNG and PDF, and show it.

        By default it carries a warning if its table has cases that are not the paper's.
        """
        if warning is None:
            warning = changes_in(self.table)
        if warning:
            page.warn(warning)
        if self.draft:
            page.stamp(self.draft.upper())
        png = Path(self.figures, f"{self.name}.png")
        save(page, png.with_suffix(".pdf"))
        save(page, png)
        return Image(filename=png, width=round(page.get_figwidth() * SHOWN_DPI))
