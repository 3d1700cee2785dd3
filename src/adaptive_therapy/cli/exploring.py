"""The `explore` command, which needs an extra."""

import shlex
import sys
from importlib.util import find_spec

from adaptive_therapy.errors import InputError


def explore(model: str | None, port: int, browser: bool) -> None:
    if not find_spec("shiny"):
        raise InputError(
            "the explorer needs Shiny for Python. In a clone, run make explore, or "
            "pip install '.[explore]'. Elsewhere, run\n"
            f"  {shlex.quote(sys.executable)} -m pip install shiny"
        )
    from adaptive_therapy.explorer.serving import serve

    serve(model, port, browser)
