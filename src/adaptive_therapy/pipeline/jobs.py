"""What every job of the workflow does around its real work."""

import atexit
import gc
import json
import os
import sys
import time
from pathlib import Path
from typing import IO

from adaptive_therapy.errors import InputError

USAGE = "usage: "


def log_to(path: str) -> None:
    """Send this process's output, and its children's, to a log that ends with its timings.

    Snakemake's `benchmark:` would poll every job's memory map, at a tenth of a run's whole cost.
    """
    with Path(path).open("w") as stream:
        for standard in (sys.stdout, sys.stderr):
            os.dup2(stream.fileno(), standard.fileno())
    began = time.monotonic()

    @atexit.register
    def note_usage() -> None:
        gc.freeze()  # spares a last collection over every loaded library
        wall, processor = time.monotonic() - began, sum(os.times()[:4])
        print(USAGE + json.dumps({"wall": round(wall, 2), "processor": round(processor, 2)}))


def usage(log: Path) -> dict[str, float]:
    """The seconds that a finished job took."""
    _, found, last = log.read_text(errors="replace").rpartition(USAGE)
    return json.loads(last.splitlines()[0]) if found else {}


def lock(folder: Path) -> IO[str] | None:
    """Keep a second run out of `folder` while the result stays open.

    Snakemake's own lock outlives a killed run and blocks its restart. This one ends with its
    process.
    """
    if sys.platform == "win32":
        return None
    import fcntl

    stream = (folder / ".lock").open("w")
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        stream.close()
        raise InputError(f"another run is using {folder}; wait for it to end") from None
    except OSError:  # some network file systems have no locks
        pass
    return stream


def sweep_up(*folders: Path) -> None:
    """Remove the temporary files that a killed run was writing."""
    for folder in folders:
        for path in folder.glob(".*.tmp.*"):
            path.unlink(missing_ok=True)
