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
from numba.extending import register_jitable

from adaptive_therapy.model import game

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_SHARED = (
    "jit.py",
    "model/game.py",
    "model/flow.py",
    "solvers/stencil.py",
    "solvers/strokes.py",
    "solvers/lattice.py",
)

# Division by zero gives inf, as in NumPy; fused multiply-adds are the only liberty taken.
# Kernels never allocate, so they can do without numba's reference counts, which are atomic.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def _cache_folder() -> str:
    sources = (_PACKAGE / name for name in _SHARED)
    digest = hashlib.sha256(b"".join(p.read_bytes() for p in sources)).hexdigest()
    own = _PACKAGE / "__pycache__"
    user = Path(os.environ.get("XDG_CACHE_HOME", "~/.cache")).expanduser() / "adaptive-therapy"
    root = os.environ.get("NUMBA_CACHE_DIR") or (own if os.access(_PACKAGE, os.W_OK) else user)
    return str(Path(root) / f"kernels-{digest[:12]}")


_CACHE = _cache_folder()


def kernel(function: F) -> F:
    """Compile an entry point that Python calls. It is cached on disk and releases the GIL."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: F) -> F:
    """Let kernels call a function. It stays an ordinary function for Python callers."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inline(function: F) -> F:
    """A helper for inner loops, merged into its callers."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


for _equation in game.COMPILED:
    inline(_equation)
