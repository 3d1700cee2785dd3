"""Saying so when a figure's cases are not the paper's."""

import pandas as pd


def changes_in(table: pd.DataFrame) -> str:
    """A warning for a figure whose table has cases that are not the paper's, or else nothing."""
    if "changed" not in table or (changed := table[table.changed != ""]).empty:
        return ""
    names = dict.fromkeys(" ".join(changed.changed).split())
    panels = ", ".join(f"({panel})" for panel in changed.panel.unique())
    return f"Not the paper's case in {panels}. Changed: {', '.join(names)}."
