"""The grid of any scheme, and its file format."""

import json
from dataclasses import asdict

import numpy as np

from adaptive_therapy.control.kinds import custom_system
from adaptive_therapy.game.logit_scheme.grid import LogitGrid
from adaptive_therapy.game.mesh_scheme.grid import MeshGrid
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.models.grid.grid import BoxGrid
from adaptive_therapy.models.grid.layout import Layout
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.checks import finite, whole
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike

Grid = MeshGrid | LogitGrid | BoxGrid


def save(grid: Grid, path: PathLike) -> None:
    """Write a grid. docs/formats.md describes the file."""
    header = {
        "method": grid.method,
        "resolution": grid.resolution,
        "tolerance": grid.tolerance,
        "iterations": grid.iterations,
        "updates": grid.updates,
    }
    if isinstance(grid, BoxGrid):
        # As text, because the order of the states matters and the header's keys are sorted.
        header |= {"model": json.dumps(grid.problem.to_dict()), "for_ever": grid.for_ever}
        arrays = {"values": grid.values, "cut": grid.layout.cut, "rim": grid.layout.rim}
        return archive.write(path, "grid", header, arrays, version=2)
    header["problem"] = asdict(grid.problem)
    extra = {"control": grid.control} if isinstance(grid, MeshGrid) else {"scale": grid.scale}
    archive.write(path, "grid", header, {"values": grid.values, **extra})


def load(path: PathLike) -> Grid:
    """Read a grid, checking that its arrays are those that its header implies."""
    with archive.reading(path, "grid") as reader:
        header = reader.header
        if header["method"] == BoxGrid.method:
            return _box(reader)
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


def _box(reader: archive.Reader) -> BoxGrid:
    header = reader.header
    model, size = Model(**json.loads(header["model"])), whole("resolution", header["resolution"], 2)
    first, second = custom_system(model).axes
    cut = reader.array("cut", "i").astype(np.int64)
    rim = reader.array("rim", "f", (2, 2 * cut.size)).astype(float)
    if (
        cut.ndim != 1
        or not np.isfinite(rim).all()
        or ((cut < 0) | (cut >= size * (size + 1))).any()
    ):
        raise ValueError("its rim lies outside the lattice")
    layout = Layout((*first.ends, *second.ends), size, cut, rim)
    values = reader.array("values", "f", (2, *layout.shape)).astype(float, order="C")
    about = (model, size, header["tolerance"], header["iterations"], header["updates"])
    return BoxGrid(*about, values, layout, finite("for_ever", header["for_ever"]))
