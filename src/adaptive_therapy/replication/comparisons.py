"""The cells of the tables under Figures 2, 4 and 5, and under their rebuilt rows."""

import math
from typing import Any

import pandas as pd

from adaptive_therapy.support.plots.page import Page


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


def rebuilt_rows(page: Page, table: pd.DataFrame) -> None:
    """The recipe's values beside the print, and then what is really paid."""

    def cells(row: Any) -> list[str]:
        missed = " \N{DOUBLE DAGGER}" * (not row.cost_fits and not row.changed)
        impossible = " \N{DAGGER}" * (row.printed_total_drugs < row.drug_bound)
        return [
            f"{row.figure.removeprefix('figure')}({row.panel})",
            f"{row.resolution}",
            beside(row.rebuilt_overall_cost, row.printed_overall_cost, 4) + missed,
            beside(row.rebuilt_total_drugs, row.printed_total_drugs, 4) + impossible,
            beside(row.rebuilt_total_time, row.printed_total_time, 4),
            beside(row.overall_cost, math.nan, 4),
            beside(row.optimum_overall_cost, math.nan, 4),
        ]

    header = ["", "resolution", "rebuilt cost", "rebuilt drugs", "time", "policy's real cost"]
    rows = [cells(row) for row in table.itertuples()]
    page.table([*header, "optimum"], rows, [0.5, 0.8, 1.4, 1.4, 1.5, 1.2, 0.6])
    page.note(
        "The recipe is inferred from the paper's values, which are in brackets. "
        "\N{DOUBLE DAGGER} Not rebuilt to the fourth decimal.\n"
        "\N{DAGGER} No schedule can recover with as little drug as printed."
    )
