"""Running a command in a process of its own, without the wait for its libraries.

Most of a command's time goes on importing NumPy, numba, matplotlib and Snakemake. A server imports
those once, and each command is forked from it. None of the package is loaded there, so a command
still starts from nothing of ours. What depends on a new interpreter is tested with subprocess.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

LIBRARIES = """
    matplotlib.backends.backend_agg matplotlib.figure numba numba.np.arraymath openpyxl pandas
    pydantic rich.table scipy.ndimage scipy.optimize snakemake.cli snakemake.workflow casadi typer
"""
_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(LIBRARIES.split())


def run(module, arguments, cwd, environment=None):
    """As `python -m module arguments`, with its output captured."""
    arguments = [*map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        given = (module, arguments, cwd, dict(environment or os.environ), streams)
        (process := _SERVER.Process(target=_command, args=given)).start()
        process.join()
        return CompletedProcess(arguments, process.exitcode, *(p.read_text() for p in streams))


def python(code, cwd, environment=None):
    """As `python -c code`."""
    return run(None, [code], cwd, environment)


def _command(module, arguments, cwd, environment, streams):
    gc.freeze()  # or a collection would copy every page that the server's libraries lie in
    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    sys.argv[1:] = arguments
    try:
        if module:
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        else:
            sys.path.insert(0, "")
            exec(arguments[0], {"__name__": "__main__"})
    finally:
        atexit._run_exitfuncs()  # which multiprocessing leaves out
