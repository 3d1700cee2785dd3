"""Timing a command in a process of its own."""

import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from typing import Any

import psutil

Result = dict[str, Any]


def measure(*command: object, sampled: bool = False, **environment: str) -> Result:
    """Wall seconds and peak MB of a command, overridden by any JSON that it prints.

    The peak is the kernel's figure for one process, or if `sampled` the sum over its children.
    """
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        arguments = [str(part) for part in command]
        child = psutil.Popen(arguments, stdout=output, stderr=errors, env=os.environ | environment)
        while sampled and child.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.Error):
                family = [child, *child.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.5)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0), errors.seek(0)
        if status:
            sys.exit(f"{' '.join(arguments)} failed:\n{errors.read()[-2000:]}")
        printed = output.read()
    largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    own = json.loads(printed) if printed.startswith("{") else {}
    return {"seconds": seconds, "mb": max(peak, largest) / 1e6} | own
