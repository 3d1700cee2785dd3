"""Letting Ctrl-C into compiled loops, and into the threads that run them.

Python answers a signal only between its own instructions, and only in the main thread. So a
compiled loop calls back into Python now and then, and a pool of threads is told to stop when the
thread that waits for it has been interrupted.
"""

import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from types import TracebackType
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from adaptive_therapy.support.runtime.jit import OPTIONS

_this_thread = threading.local()


class Threads(ThreadPoolExecutor):
    """A pool whose work stops at its next `checkpoint` if the `with` block ends in an error."""

    def __init__(self, count: int) -> None:
        self._stop = threading.Event()
        super().__init__(count, initializer=setattr, initargs=(_this_thread, "stop", self._stop))

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None:
            self._stop.set()
        self.shutdown(cancel_futures=error is not None)


def checkpoint() -> None:
    """Raise if the work is no longer wanted. In a kernel it is cheap enough for every step.

    Running any Python function lets the main thread raise a pending KeyboardInterrupt.
    """
    if (stop := getattr(_this_thread, "stop", None)) and stop.is_set():
        raise CancelledError


@intrinsic
def _once_a_second(_: Any) -> Any:
    """Call the Python `checkpoint` if the clock's second has changed since the last call.

    The clock is used because a count of steps would have to pass through every nested loop. C's
    `time` takes a few nanoseconds. The last second is shared by all threads, and is not updated
    when one of them is stopped, so that the others then look at once.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        seconds, module = ir.IntType(64), builder.module
        clock = ir.FunctionType(seconds, [seconds])
        now = builder.call(cgutils.get_or_insert_function(module, clock, "time"), [seconds(0)])
        last = cgutils.add_global_variable(module, seconds, "last_checkpoint")
        last.linkage, last.initializer = "internal", seconds(0)
        is_due = builder.icmp_signed("!=", now, builder.load_atomic(last, "monotonic", 8))
        with builder.if_then(is_due, likely=False):
            python = context.get_python_api(builder)
            lock = python.gil_ensure()
            here = python.import_module(context.insert_const_string(module, __name__))
            result = python.call_method(here, checkpoint.__name__)
            python.decref(here)  # Py_DecRef, which lets the null of a failed call pass
            python.decref(result)
            python.gil_release(lock)
            with builder.if_then(cgutils.is_null(builder, result), likely=False):
                context.call_conv.return_exc(builder)  # passes Python's exception up
            builder.store_atomic(now, last, "monotonic", 8)
        return context.get_dummy_value()

    return types.none(), generate


_INLINE: Any = {"forceinline": True, **OPTIONS}


@overload(checkpoint, jit_options=_INLINE)
def _in_kernels() -> Any:
    return lambda: _once_a_second()  # type: ignore[call-arg]
