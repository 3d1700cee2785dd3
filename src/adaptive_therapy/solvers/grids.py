"""The grid of any scheme, and its file format."""

from dataclasses import asdict

from adaptive_therapy.checks import whole
from adaptive_therapy.files import archive
from adaptive_therapy.files.atomic import PathLike
from adaptive_therapy.models.game.problem import Problem
from adaptive_therapy.solvers.logit.grid import LogitGrid
from adaptive_therapy.solvers.paper.grid import MeshGrid
from adaptive_therapy.solvers.paper.mesh import Mesh

Grid = MeshGrid | LogitGrid


def save(grid: Grid, path: PathLike) -> None:
    """Write a grid. docs/formats.md describes the file."""
    header = {
        "method": grid.method,
        "problem": asdict(grid.problem),
        "resolution": grid.resolution,
        "tolerance": grid.tolerance,
        "iterations": grid.iterations,
        "updates": grid.updates,
    }
    extra = {"control": grid.control} if isinstance(grid, MeshGrid) else {"scale": grid.scale}
    archive.write(path, "grid", header, {"values": grid.values, **extra})


def load(path: PathLike) -> Grid:
    """Read a grid, checking that its arrays are those that its header implies."""
    with archive.reading(path, "grid") as reader:
        header = reader.header
        problem, size = Problem(**header["problem"]), whole("resolution", header["resolution"])
        about = (problem, size, header["tolerance"], header["iterations"], header["updates"])
        if header["method"] == LogitGrid.method:
            values = reader.array("values", "f", (2, size + 1, 2 * size + 1))
            return LogitGrid(*about, values, reader.array("scale", "f", ()).item())
        if header["method"] != MeshGrid.method:
            raise ValueError(f"unknown method {header['method']!r}")
        mesh = Mesh.of(problem, size)
        values = reader.array("values", "f", (mesh.nodes,))
        return MeshGrid(*about, values, reader.array("control", "u", mesh.control_shape))
