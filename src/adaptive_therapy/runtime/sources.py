"""Which of the package's files a piece of code depends on, read from its imports.

Neither numba nor Snakemake notices an edit to an imported module, so the caches of both are
keyed by a digest of these files.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


@cache
def file_of(module: str) -> Path | None:
    """The source of a dotted name, if it is one of this package's modules."""
    first, *rest = module.split(".")
    path = PACKAGE.joinpath(*rest)
    found = (file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file())
    return next(found, None) if first == PACKAGE.name else None


def _imported(node: ast.AST, drawing: bool) -> Iterator[str]:
    """The modules that are imported anywhere under `node`, even inside functions."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        for alias in node.names:
            yield inner if file_of(inner := f"{node.module}.{alias.name}") else node.module
    elif drawing or not (isinstance(node, ast.FunctionDef) and node.name in ("plot", "_plot")):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imported(child, drawing)


@cache
def _imports(code: bytes, drawing: bool) -> tuple[Path, ...]:
    try:
        return tuple(filter(None, map(file_of, _imported(ast.parse(code), drawing))))
    except SyntaxError:  # whoever runs the code will report it
        return ()


_read = cache(Path.read_bytes)


@cache
def _with_data(module: Path) -> tuple[Path, ...]:
    files = (module.with_suffix(suffix) for suffix in (".py", ".html", ".mplstyle"))
    return tuple(filter(Path.exists, files))


def needed_by(code: bytes, drawing: bool = False) -> set[Path]:
    """Every file that `code` can reach through imports.

    A module brings the data files that share its stem, such as a template. What `plot` methods
    import counts only for code that is `drawing`, so that a new colour recomputes no number.
    """
    found: set[Path] = set()
    waiting = list(_imports(code, drawing))
    while waiting:
        if (path := waiting.pop()) not in found:
            found.update(_with_data(path))
            waiting += _imports(_read(path), drawing)
    return found


def digest(codes: Iterable[bytes], drawing: bool = False) -> str:
    """Changes when any of the pieces of code does, or anything that they need."""
    codes = list(codes)
    needed = sorted(set().union(*(needed_by(code, drawing) for code in codes)))
    return hashlib.sha256(b"\0".join([*codes, *map(_read, needed)])).hexdigest()


def edited_since_import(code: bytes) -> bool:
    """Whether the files may no longer be the code that this process is running."""
    imported_at = sys.modules[PACKAGE.name]._IMPORTED_AT
    return any(path.stat().st_ctime > imported_at for path in needed_by(code))
