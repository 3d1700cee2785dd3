"""Compiling the kernels of a model's grid in a second process, on a new installation.

Numba compiles one function at a time. The first plan needs the integrator and then the grid's
solver, which take about as long as each other, so doing both at once nearly halves the wait. The
second process only fills the cache on disk. If it fails, the kernels are compiled as usual.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from adaptive_therapy.control.arcs import tracing
from adaptive_therapy.models.grid.method import LEAST_MODEL_RESOLUTION, model_spec
from adaptive_therapy.models.grid.tracer import ModelTracer
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.planning.sources import thinning
from adaptive_therapy.support.runtime import machine
from adaptive_therapy.support.runtime.kernel_cache import is_yet_to_be_cached


@contextmanager
def in_second_process(threads: int | None) -> Iterator[Callable[[], object]]:
    """Start compiling, if that can help, and give a function that waits for the kernels.

    The process never outlives the block.
    """
    process = None
    if (threads or machine.cores()) > 1 and is_yet_to_be_cached(tracing._trace, ModelTracer):
        command = [sys.executable, "-c", f"import {__name__} as own; own.compile_kernels()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        nowhere = subprocess.DEVNULL
        with suppress(OSError):
            process = subprocess.Popen(
                command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment
            )
    try:
        yield process.wait if process else lambda: None
    finally:
        if process:
            process.kill()
            process.wait()


def compile_kernels() -> None:
    """Compile the kernels by running the smallest jobs that use them."""
    grid = model_spec(Model.read("gompertz"), resolution=LEAST_MODEL_RESOLUTION).solve(threads=1)
    grid.sample(0.0, 0.0)
    places, scores, kept = np.zeros((2, 1)), np.zeros(2), np.zeros(2, bool)
    thinning.mark(thinning.Scratch.of(*places.shape), places, scores, 1, kept)
