"""The paper's colours, in shades that also differ in lightness, width or dash."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import patheffects, style
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

STYLE = Path(__file__).with_name("style.mplstyle")

INK, GRAY = "#1A1A1A", "#707070"
BLUE, DARK_BLUE, LIGHT_BLUE, YELLOW = "#A9C8EC", "#27508F", "#8FD3F7", "#FFEE8C"
LIGHT_GREEN, GREEN, DARK_GREEN = "#DFF2C8", "#00875F", "#1D5B36"
RED, PINK, BEYOND = "#B8231A", "#F7BDC6", "#F2F2F2"

HALO = [patheffects.withStroke(linewidth=2.6, foreground="white")]

LINES: dict[str, dict[str, Any]] = {
    "off": {"color": GREEN, "linewidth": 1.0, "label": "no therapy"},
    "on": {"color": RED, "linewidth": 2.2, "solid_capstyle": "butt", "label": "MTD"},
    "hold": {"color": RED, "linewidth": 2.2, "dashes": (1, 0.6), "label": "held at the barrier"},
    "recovery": {"color": "#1CA3EC", "linewidth": 1, "dashes": (4, 2), "label": "recovery barrier"},
    "failure": {"color": GRAY, "linewidth": 1, "dashes": (2, 1.5), "label": "failure barrier"},
    "rival": {"color": INK, "linewidth": 0.8, "dashes": (1, 1.5), "label": "if never treated"},
    "boundary row": {"color": "#E8C400", "linewidth": 3, "label": "drug on: one mesh row, widened"},
    "level": {"color": LIGHT_BLUE, "linewidth": 0.5, "label": "level curve of the value"},
    "even": {"color": INK, "linewidth": 0.7, "label": "even chance"},
    "x_g": {"color": INK, "linewidth": 1.4, "label": "GLY"},
    "x_v": {"color": "#0060A8", "linewidth": 1.0, "dashes": (4, 1.5), "label": "VOP"},
    "x_d": {"color": "#8A3FA0", "linewidth": 1.1, "dashes": (1, 1.2), "label": "DEF"},
}
MARKS: dict[str, dict[str, Any]] = {
    "start": {"marker": "o", "ms": 3.5, "mfc": "white", "mec": INK, "label": "start"},
    "star": {"marker": "*", "ms": 9, "mfc": INK, "mec": "white", "mew": 0.5, "label": "start"},
    "cross": {"marker": "X", "ms": 7, "mfc": "white", "mec": INK, "mew": 0.7, "label": "start"},
    "switch": {"marker": "*", "ms": 8, "mfc": RED, "mec": "white", "mew": 0.4, "label": "switch"},
    "end": {"marker": "x", "ms": 5, "mec": INK, "mew": 1.3, "label": "barrier crossed"},
    "flow": {"marker": ">", "ms": 3, "color": GRAY, "label": "flow"},
}
AREAS = {
    "drug off": BLUE,
    "drug on": YELLOW,
    "either dose": "#D8DCC8",
    "incurable": DARK_GREEN,
    "no recovery found": DARK_GREEN,
    "never progresses": LIGHT_GREEN,
    "chance under 0.1%": "#9A9A9A",
    "chance over 99.9%": LIGHT_GREEN,
    "untreated time": LIGHT_GREEN,
    "treated time": PINK,
    "recovers": BLUE,
    "fails": LIGHT_GREEN,
    "cycles": DARK_GREEN,
}


DRAWING = threading.RLock()
"""matplotlib has one style and one parser of formulas for all threads, so they take turns."""


@contextmanager
def own_style(*changes: Mapping[str, Any]) -> Iterator[None]:
    """Draw in our style, and give the user's back afterwards."""
    with DRAWING, style.context(["default", STYLE, *map(dict, changes)]):
        yield


def line(name: str) -> dict[str, Any]:
    """Give the properties with which to plot one of the `LINES`."""
    return {"marker": "", **LINES[name]}


def mark(name: str) -> dict[str, Any]:
    """Give the properties with which to plot one of the `MARKS`."""
    return {"linestyle": "", "zorder": 6, **MARKS[name]}


def key(name: str, label: str = "") -> Artist:
    """The legend entry for a line, a mark or an area."""
    if name in AREAS:
        return Patch(facecolor=AREAS[name], edgecolor=GRAY, linewidth=0.3, label=name)
    look = line(name) if name in LINES else mark(name)
    return Line2D([], [], **{**look, "label": label or look["label"]})
