"""Compilation of the numerical kernels, with a disk cache that cannot go stale.

Numba checks only the file that defines a kernel, not the files of its callees. The cache
folder is therefore named after the text of every module that a kernel can call.
"""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from adaptive_therapy.model import game

F = TypeVar("F", bound=Callable[..., Any])

uint64: Any = numba.uint64
"""Casts an index. Numba checks signed ones for being negative, which prevents vectorisation."""

_PACKAGE = Path(__file__).parent
_SHARED = (
    "jit.py",
    "model/game.py",
    "model/flow.py",
    "solvers/stencil.py",
    "solvers/strokes.py",
    "solvers/lattice.py",
    "policy/feedback.py",
    "trajectories/kernels.py",
)

# Division by zero gives inf, as in NumPy; fused multiply-adds are the only liberty taken.
# Kernels never allocate, so they can do without numba's reference counts, which are atomic.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def _cache_folder() -> str:
    sources = (_PACKAGE / name for name in _SHARED)
    digest = hashlib.sha256(b"".join(p.read_bytes() for p in sources)).hexdigest()
    own = _PACKAGE / "__pycache__"
    user = Path(os.environ.get("XDG_CACHE_HOME", "~/.cache")).expanduser() / "adaptive-therapy"
    root = os.environ.get("NUMBA_CACHE_DIR") or (own if os.access(_PACKAGE, os.W_OK) else user)
    return str(Path(root) / f"kernels-{digest[:12]}")


_CACHE = _cache_folder()


class _QuickCache(FunctionCache):
    """Loads a kernel without first importing everything that numba could compile.

    Machine code that never allocates needs none of that, nor numba's runtime. Together they
    would cost each process half a second and 50 MB.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load_overload(sig, target_context)
        except (AttributeError, OSError):  # such as a numba that is arranged differently
            return super().load_overload(sig, target_context)


def kernel(function: F) -> F:
    """Compile an entry point that Python calls. It is cached on disk and releases the GIL."""
    compiled: Any = numba.njit(nogil=True, **OPTIONS)(function)
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, _CACHE
    try:
        compiled._cache = _QuickCache(function)
    finally:
        config.CACHE_DIR = previous
    return cast(F, compiled)


def helper(function: F) -> F:
    """Let kernels call a function. It stays an ordinary function for Python callers."""
    return cast(F, register_jitable(**OPTIONS)(function))


def inline(function: F) -> F:
    """A helper for inner loops, merged into its callers."""
    return cast(F, register_jitable(forceinline=True, **OPTIONS)(function))


for _equation in game.COMPILED:
    inline(_equation)
