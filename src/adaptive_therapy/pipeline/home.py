"""Where the workflow's own files are, and which source files each of its stages depends on."""

import hashlib
from pathlib import Path

from adaptive_therapy.files import write_text

PACKAGE = Path(__file__).resolve().parents[1]
HOME = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
"""Holds the Snakefile, config and notebooks: inside an installed wheel, or the checkout."""

LAYERS = {
    "solvers": ("model/*.py", "solvers/*.py", "jit.py", "archive.py"),
    "policy": ("model/*.py", "policy/*.py"),
    "tables": ("model/*.py", "trajectories/*.py", "tables/*.py", "solution.py"),
    "extensions": ("extensions/*.py", "solvers/*.py"),
    "plots": ("model/*.py", "plots/*.*", "pipeline/results.py", "pipeline/notebooks.py"),
    "report": ("pipeline/report.*",),
}


def stamp(layer: str, folder: Path) -> str:
    """A file that changes when the layer's source does, for rules to take as an input.

    Snakemake cannot see edits to imported modules. In a fresh clone the stamp is also newer
    than the committed figures, so they are never mistaken for finished work.
    """
    sources = sorted(path for pattern in LAYERS[layer] for path in PACKAGE.glob(pattern))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    path = folder / "stamps" / layer
    if not path.exists() or path.read_text() != digest:
        write_text(path, digest)
    return str(path)
