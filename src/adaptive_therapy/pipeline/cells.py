"""Reading a notebook's cells, without loading Jupyter."""

import json
from typing import Any

from adaptive_therapy.pipeline.home import HOME


def _cells(notebook: str) -> list[dict[str, Any]]:
    return json.loads((HOME / "notebooks" / f"{notebook}.ipynb").read_bytes())["cells"]


def texts(notebook: str) -> list[str]:
    """Return the source of each cell of the notebook with this name."""
    return ["".join(cell["source"]) for cell in _cells(notebook)]


def caption(notebook: str) -> str:
    """The text of the cell that is tagged "caption", which the reports show with the figure."""
    tagged = (cell for cell in _cells(notebook) if "caption" in cell["metadata"].get("tags", ()))
    return " ".join("".join(cell["source"]) for cell in tagged)
