"""The cells of the tables under Figures 2, 4 and 5."""

import math
from typing import Any

import pandas as pd

from adaptive_therapy.plots.page import Page


def beside(ours: float, printed: float, digits: int) -> str:
    """Our value, then the paper's in brackets if it has one."""
    shown = f"{ours:.{digits}f}" if math.isfinite(ours) else "\N{INFINITY}"
    return shown if math.isnan(printed) else f"{shown}  ({printed:.{digits}f})"


def optimal_runs(page: Page, table: pd.DataFrame) -> None:
    """One line for each panel, with a mark on printed drugs that no schedule can reach."""

    def cells(row: Any) -> list[str]:
        impossible = " \N{DAGGER}" if row.printed_total_drugs < row.drug_bound else ""
        return [
            f"({row.panel})",
            f"{row.sigma:g}",
            f"{row.d_max:g}",
            f"{row.x_d:g}, {row.x_g:g}, {row.x_v:g}",
            beside(row.total_time, row.printed_total_time, 4),
            beside(row.total_drugs, row.printed_total_drugs, 4) + impossible,
            beside(row.overall_cost, row.printed_overall_cost, 4),
        ]

    header = ["", "sigma", "d_max", "start (DEF, GLY, VOP)", "total time", "total drugs"]
    rows = [cells(row) for row in table.itertuples()]
    page.table([*header, "overall cost"], rows, [0.35, 0.65, 0.55, 1.45, 1.4, 1.35, 1.1])
    if table.printed_total_time.notna().any():
        page.note(
            "The paper's values are in brackets. "
            "\N{DAGGER} No schedule can recover with as little drug as printed."
        )
