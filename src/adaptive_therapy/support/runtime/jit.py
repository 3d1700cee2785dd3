"""The decorators that compile numerical code with numba.

A *kernel* is a compiled entry point, which Python calls and which is cached on disk. Helpers and
inline functions are compiled as part of each kernel that calls them.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from adaptive_therapy.support.runtime.kernel_cache import USE_NUMBA_INTERNALS, Kernel

F = TypeVar("F", bound=Callable[..., Any])

uint64: Any = numba.uint64
"""Casts an index. Numba checks signed ones for being negative, which prevents vectorisation."""
int64: Any = numba.int64

# Division by zero gives inf, as in NumPy; fused multiply-adds are the only liberty taken.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
OPTIONS["no_cfunc_wrapper"] = True  # an entry for C callers, of which there are none
if USE_NUMBA_INTERNALS:
    OPTIONS["_nrt"] = False  # without numba's runtime, which manages arrays' memory


def kernel(function: F) -> F:
    """Compile an entry point that Python calls. It releases the GIL, and must not allocate."""
    if cast(Any, numba.config).DISABLE_JIT:
        return function
    return cast(F, Kernel(function, {"nogil": True, **OPTIONS}))


def helper(function: F) -> F:
    """Let kernels call a function. It stays an ordinary function for Python callers."""
    return cast(F, register_jitable(**OPTIONS)(function))


def inline(function: F) -> F:
    """Make a helper that is merged into its callers, for inner loops."""
    return cast(F, register_jitable(forceinline=True, **OPTIONS)(function))


def method(name: str) -> Callable[..., Any]:
    """Make a function that calls the method `name` of its first argument, a named tuple.

    Numba cannot call a named tuple's methods itself. In a kernel the method is chosen by the
    tuple's class at compile time, and inlined, so the call costs nothing.
    """

    def call(model: Any, *arguments: Any) -> Any:
        return getattr(model, name)(*arguments)

    options: Any = {"forceinline": True, **OPTIONS}

    @overload(call, jit_options=options, strict=False)
    def _choose(model: Any, *_: Any) -> Any:
        return getattr(model.instance_class, name)

    return call
