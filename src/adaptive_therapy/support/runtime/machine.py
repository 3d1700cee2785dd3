"""The cores and memory that this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from adaptive_therapy.support.checks import whole

INTERPRETER = 250e6
"""Bytes for Python, NumPy and numba, with room to compile."""
MOST_THREADS = 256
"""No work here divides usefully into more parts, and each thread costs memory."""
LIMIT_FILES = {"cgroup2": ("memory.max", "memory.high"), "cgroup": ("memory.limit_in_bytes",)}
"""The files that hold a limit on memory, under each version of Linux's control groups."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads(wanted: int | None) -> int:
    """The number of threads for a user's argument: by default, one for each core."""
    return cores() if wanted is None else min(whole("threads", wanted), MOST_THREADS)


def memory() -> float:
    """Bytes of physical memory, or the limit of a container or a cluster job if that is lower."""
    physical = math.inf
    with suppress(AttributeError, ValueError, OSError):
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(physical, cgroup_limit())


def spare_memory() -> float:
    """Bytes that new processes can take, beside this one and the user's other programs."""
    import psutil

    return min(psutil.virtual_memory().available, memory() - psutil.Process().memory_info().rss)


def cgroup_limit(process: Path = Path("/proc/self")) -> float:
    """The lowest memory limit on a process's control groups and on those above them."""
    limits = [math.inf]
    with suppress(OSError, ValueError):
        for path in _limit_files(process):
            with suppress(OSError, ValueError):  # no such controller here, or the word "max"
                limits.append(int(path.read_text()))
    return min(limits)


def _limit_files(process: Path) -> Iterator[Path]:
    """Yield each file that may limit a process's memory. proc(5) describes what is read here."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        root, mounted_at = line.split()[3:5]
        _, _, file_system = line.partition(" - ")
        kind, _, _ = file_system.partition(" ")
        if kind in groups:
            # A container is shown only its own part of the tree.
            below = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
            for level in (below, *below.parents):
                yield from (Path(mounted_at, level, name) for name in LIMIT_FILES[kind])
