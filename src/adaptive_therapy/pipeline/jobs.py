"""What every job of the workflow does around its real work."""

import os
import sys
from pathlib import Path
from typing import IO, Any

from adaptive_therapy.errors import InputError


def log_to(log: Any) -> None:
    """Send this process's output, and its children's, to the rule's log file."""
    with Path(log[0]).open("w") as stream:
        for standard in (sys.stdout, sys.stderr):
            os.dup2(stream.fileno(), standard.fileno())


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
