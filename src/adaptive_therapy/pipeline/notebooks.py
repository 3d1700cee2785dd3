"""Running a notebook with papermill, in this very interpreter."""

import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from adaptive_therapy.files import PathLike, replacing

# A kernel that lives for seconds needs no debugger, completion or garbage collector, and starts
# much sooner without them.
LAUNCH = """
import gc, sys
gc.disable()
sys.modules.update(debugpy=None, jedi=None)
from ipykernel.kernelapp import launch_new_instance
launch_new_instance()
"""


class _OwnKernel(AsyncKernelManager):
    """Ignores whatever kernels the user has installed."""

    @property
    def kernel_spec(self) -> KernelSpec:
        # Parallel kernels would contend for one history database, and need none.
        argv = [sys.executable, "-c", LAUNCH, "-f", "{connection_file}"]
        return KernelSpec(argv=[*argv, "--HistoryManager.enabled=False"], language="python")


def execute(notebook: PathLike, executed: PathLike, parameters: Mapping[str, Any]) -> None:
    with tempfile.TemporaryDirectory() as sockets, replacing(executed) as temporary:
        # Kernels that start together race for TCP ports. Socket files cannot collide.
        ipc = {"transport": "ipc", "ip": str(Path(sockets, "k"))} if sys.platform != "win32" else {}
        manager = _OwnKernel(**ipc)
        try:
            papermill.execute_notebook(
                notebook,
                temporary,
                dict(parameters),
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=600,
                km=manager,
            )
        finally:
            if manager.has_kernel:
                run_sync(manager.shutdown_kernel)(now=True)
