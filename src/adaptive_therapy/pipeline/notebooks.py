"""Running a notebook with papermill, inside this process.

A Jupyter kernel would bring in what the user has set up: kernel specs, IPython's start-up files and
settings, and a temporary folder whose name is short enough for a socket. A bare shell reads
none of them.
"""

import base64
import tempfile
from collections.abc import Mapping
from typing import Any

import nbformat
import papermill
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from nbformat.v4 import new_output
from papermill.engines import Engine, papermill_engines
from traitlets.config import Config

from adaptive_therapy.support.files.atomic import PathLike, write_text


class _Shell(InteractiveShell):
    """An IPython shell with three of its steps turned off."""

    def init_virtualenv(self) -> None:
        """Do nothing, where IPython would add the packages of whichever environment is active."""

    def atexit_operations(self) -> None:
        """Skip a slow collection of garbage. There is no history or temporary file to put away."""

    def showtraceback(self, *_: Any, **__: Any) -> None:
        """Print nothing, because the engine raises the error."""


class _InProcess(Engine):
    """A papermill engine that runs each cell in a `_Shell`, and stores its outputs."""

    @classmethod
    def execute_managed_notebook(
        cls, nb_man: Any, kernel_name: str, shell: _Shell, **_: Any
    ) -> None:
        count = 0
        for index, cell in enumerate(nb_man.nb.cells):
            nb_man.cell_start(cell, index)
            if cell.cell_type == "code":
                # The trap is entered first, or the cell would set its own over the capture.
                with shell.display_trap, capture_output() as shown:
                    result = shell.run_cell(cell.source)
                result.raise_error()
                count += 1
                cell.execution_count = count
                cell.outputs = _outputs(shown)
            nb_man.cell_complete(cell, index)


def _outputs(shown: Any) -> list[Any]:
    """Convert what was captured from a cell to the outputs that a notebook stores."""
    streams = {"stdout": shown.stdout, "stderr": shown.stderr}
    outputs = [new_output("stream", name=name, text=text) for name, text in streams.items() if text]
    for rich in shown.outputs:
        data = {
            kind: base64.b64encode(content).decode() if isinstance(content, bytes) else content
            for kind, content in rich.data.items()
        }
        outputs.append(new_output("display_data", data, metadata=rich.metadata))
    return outputs


def execute(notebook: PathLike, executed: PathLike, parameters: Mapping[str, Any]) -> None:
    """Run a notebook with these parameters, and write it with its outputs to `executed`.

    Papermill is given no paths, because it would take braces in them for parameters.
    """
    papermill_engines.register("in-process", _InProcess)
    with tempfile.TemporaryDirectory() as empty:
        shell = _Shell.instance(ipython_dir=empty, config=Config(HistoryManager={"enabled": False}))
        done = papermill.execute_notebook(
            nbformat.read(notebook, as_version=4),
            output_path=None,
            parameters=dict(parameters),
            engine_name="in-process",
            progress_bar=False,
            shell=shell,
        )
    write_text(executed, nbformat.writes(done))
