"""`method="paper"`: the supplement's semi-Lagrangian scheme, solved fast.

The equations are those of `plain`. The iteration stops when no tile's neighbours have fallen by
a tenth of the tolerance since its last visit, which leaves less error than stopping plain
sweeps at the tolerance itself.
"""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import islice

import numpy as np

from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.game.mesh_scheme import passes, relaxation, stencil
from adaptive_therapy.game.mesh_scheme import tiles as tiling
from adaptive_therapy.game.mesh_scheme.extrapolation import Cut
from adaptive_therapy.game.mesh_scheme.grid import MeshGrid
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.runtime.progress import Report

MAX_PASSES = 200_000
WORTH_SHARING = 400
"""A pass is left to one thread if the one before it made fewer strokes than this."""


def solve(
    problem: Problem, resolution: int, tolerance: float, threads: int, report: Report
) -> MeshGrid:
    """Solve on the mesh of spacing 1 / `resolution`."""
    mesh = Mesh.of(problem, resolution)
    storage = np.empty(2 * mesh.starts[-1], np.float32)
    sheet = relaxation.Sheet(
        storage.view(np.float64),
        mesh.starts,
        mesh.first,
        mesh.last,
        resolution,
        stencil.build(problem, mesh),
        tolerance / 1000,
    )
    updates = 0.0
    with ThreadPoolExecutor(threads) as pool:
        for leaping in (True, False):
            mesh.initialise(sheet.values)
            tiles = tiling.lay_out(sheet, tolerance / 10)
            cut = Cut(problem, sheet, tiles) if leaping else None
            count = _iterate(sheet, tiles, cut, pool, threads, report)
            updates += int(tiles.work.sum()) * tiling.WIDTH * tiling.HEIGHT / mesh.nodes
            if cut is None or cut.is_sound():
                break
        control = _control(mesh, sheet, pool)

    # The float32 values go to the front of the same memory, and the rest is given back.
    for j, offset in zip(mesh.rows, mesh.offsets, strict=False):
        storage[offset : offset + resolution - j + 1] = mesh.interior(sheet.values, j)
    del sheet, cut
    storage.resize(mesh.nodes, refcheck=False)
    return MeshGrid(problem, resolution, tolerance, count, updates, storage, control)


def _schedule(tiles: tiling.Tiles, cut: Cut | None) -> Iterator[passes.Pass]:
    """The four orders, for ever. The first is the one that crosses the cut, so it is made twice."""
    first, *others = (passes.Pass.of(tiles, order) for order in passes.ORDERS)
    while True:
        yield first
        if cut and len(cut.values):
            cut.close()
            yield from (*others, first)
            cut.leap()
        else:
            yield from others


def _iterate(
    sheet: relaxation.Sheet,
    tiles: tiling.Tiles,
    cut: Cut | None,
    pool: Executor,
    threads: int,
    report: Report,
) -> int:
    total, latest = 0, WORTH_SHARING
    for count, order in enumerate(islice(_schedule(tiles, cut), MAX_PASSES), start=1):
        if threads > 1 and latest >= WORTH_SHARING:
            order.run_together(sheet, tiles, pool, threads)
        else:
            order.run(sheet, tiles)
        latest = tiles.work.sum() - total
        total += latest
        unsettled = np.count_nonzero(tiles.pending > tiles.threshold)
        if not unsettled:
            return count
        report(f"pass {count}, {unsettled} tiles unsettled")
    raise ConvergenceError(f"the mesh did not converge in {MAX_PASSES} passes")


def _control(mesh: Mesh, sheet: relaxation.Sheet, pool: Executor) -> np.ndarray:
    """One bit per node, chosen in float64: the two candidates can differ by less than 1e-7."""
    bits = np.zeros(mesh.control_shape, np.uint8)

    def choose(bottom: int) -> None:
        top = min(bottom + passes.BLOCK, sheet.last + 1)
        relaxation.choose(sheet, bottom, top, np.empty((2, mesh.resolution + 8)), bits)

    list(pool.map(choose, range(sheet.first, sheet.last + 1, passes.BLOCK)))
    return bits
