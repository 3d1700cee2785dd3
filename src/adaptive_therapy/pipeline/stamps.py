"""Files that change when a job's code does, for rules to take as inputs.

Snakemake cannot see edits to imported modules, and it trusts the dates of source files, which
copying and unzipping change. So no source file is an input. A stamp holds a digest of all that
a job can run. In a fresh clone it is also newer than the committed figures, which are therefore
never mistaken for finished work.
"""

import os
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from adaptive_therapy.pipeline import cells
from adaptive_therapy.pipeline.home import HOME
from adaptive_therapy.support.files.atomic import write_text
from adaptive_therapy.support.runtime import sources

YEAR = 365 * 86400
SKEW = 60
"""Seconds by which a file server's clock may lead ours without anything being amiss."""


def digest(script: str, module: str = "", notebook: str = "", draws: bool = False) -> str:
    """Of a script in workflow/scripts, and of the module or the notebook that it runs.

    What plot methods import counts for a notebook, and for a script that `draws`.
    """
    codes = [(HOME / "workflow" / "scripts" / f"{script}.py").read_bytes()] if script else []
    if module:
        codes.append(f"import {module}".encode())
    if notebook:
        codes += [text.encode() for text in cells.texts(notebook)]
    return sources.digest(codes, drawing=draws or bool(notebook))


class Stamps:
    """The stamps in one folder. In a dry run none is written."""

    def __init__(self, folder: Path, dry_run: bool) -> None:
        self.folder, self.dry_run = folder, dry_run

    def renew(self, name: str, digest: str) -> Path | None:
        """Bring a stamp up to date. A dry run gets a stand-in that is newer than anything."""
        path = self.folder / name
        if path.is_file() and path.read_bytes() == digest.encode():
            return None
        if not self.dry_run:
            write_text(path, digest)
            return None
        write_text(stand_in := Path(self._elsewhere.name, name), digest)
        os.utime(stand_in, (time.time() + YEAR,) * 2)
        return stand_in

    @cached_property
    def _elsewhere(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory()


def bring_back_from_the_future(files: Iterable[Path]) -> None:
    """Redate files from another time zone, in order, or no new result could be newer than them."""
    now = time.time()
    dated = sorted((path.stat().st_mtime, path) for path in files if path.is_file())
    if dated and dated[-1][0] > now + SKEW:
        dates = sorted({date for date, _ in dated if date > now - 1})
        redated = {date: now - 1 + k / len(dates) / 2 for k, date in enumerate(dates)}
        for date, path in dated:
            if date in redated:
                with suppress(OSError):  # a read-only install
                    os.utime(path, (redated[date],) * 2)
