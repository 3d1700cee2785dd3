"""Results on the screen, as JSON and as HTML."""

import json
import math
from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

STYLE = """
body { font: 14px system-ui, sans-serif } table { border-collapse: collapse }
th, td { padding: .25em .6em; text-align: left; white-space: pre; border-bottom: 1px solid #ddd }
td:first-child { mso-number-format: "\\@" }
"""
"""The last rule has Excel keep the first column, of ids, as text when it opens the page."""


def print_table(header: Sequence[str], *rows: Sequence[str]) -> None:
    table = Table(*header, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row)
    Console(highlight=False, markup=False).print(table)


def json_text(content: Any) -> str:
    """Write strict JSON. That has no infinity, so the cost of a run without recovery is null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(content), indent=2) + "\n"


def html_text(rows: list[dict[str, Any]]) -> str:
    import pandas as pd

    table = pd.DataFrame(rows).to_html(
        index=False, border=0, na_rep="", float_format="{:.6g}".format
    )
    head = f'<meta charset="utf-8">\n<title>Treatment plans</title>\n<style>{STYLE}</style>'
    return f'<!doctype html>\n<html lang="en">\n{head}\n{table}\n</html>\n'
