"""The warning on a figure whose cases the user has changed from the paper's."""

import pandas as pd


def changes_in(table: pd.DataFrame) -> str:
    """Name the panels and the inputs that are not the paper's. The text is empty if all are."""
    if "changed" not in table:
        return ""
    changed = table[table.changed != ""]
    if changed.empty:
        return ""
    names = dict.fromkeys(" ".join(changed.changed).split())  # each once, in order
    panels = ", ".join(f"({panel})" for panel in changed.panel.unique())
    return f"Not the paper's case in {panels}. Changed: {', '.join(names)}."
