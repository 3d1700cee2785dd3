"""`method="paper"`: the paper's semi-Lagrangian scheme, solved fast.

The equations are those of `plain`, which also gives references. So is the method, Gauss-Seidel
iteration in alternating orders, but it is arranged to do far less work:

- `stencil` writes the weights as quadratics along each row;
- `relaxation` updates parts of rows with vector instructions;
- `tiles` visits a block of nodes only when the values that it reads have fallen;
- `passes` orders those visits, and divides them between threads;
- `extrapolation` jumps ahead where values converge slowly round the cycle.

The iteration stops when no tile is active.
"""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import islice

import numpy as np

from adaptive_therapy.errors import ConvergenceError
from adaptive_therapy.game.mesh_scheme import relaxation, stencil
from adaptive_therapy.game.mesh_scheme.extrapolation import Section
from adaptive_therapy.game.mesh_scheme.grid import MeshGrid
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.mesh_scheme.passes import BLOCK_SIDE, ORDERS, Pass
from adaptive_therapy.game.mesh_scheme.relaxation import Workspace
from adaptive_therapy.game.mesh_scheme.tiles import HEIGHT, WIDTH, Tiles, lay_out
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.runtime.progress import Report

TOLERANCE_OVER_THRESHOLD = 10
"""A tile is active once its inputs have fallen by a tenth of the tolerance. That leaves less error
than stopping plain sweeps at the tolerance itself, as a test checks."""
TOLERANCE_OVER_NEGLIGIBLE = 1000
"""Within a tile, a fall of a thousandth of the tolerance counts as none. This is well below the
threshold, because such falls can add up from node to node."""
MAX_PASSES = 200_000
"""Only a guard against an endless loop. The base problem takes tens of passes."""
LEAST_PARALLEL_WORK = 400
"""A pass is left to one thread if the one before it relaxed fewer groups than this, because
coordinating threads would then cost more than it saves."""


def solve(
    problem: Problem, resolution: int, tolerance: float, threads: int, report: Report
) -> MeshGrid:
    """Solve on the mesh of spacing 1 / `resolution`.

    If extrapolation turns out to have overshot, the solve is repeated without it.
    """
    mesh = Mesh.of(problem, resolution)
    # The float64 working array and the float32 result use the same memory, to keep its peak low.
    storage = np.empty(2 * mesh.starts[-1], np.float32)
    workspace = Workspace(
        values=storage.view(np.float64),
        starts=mesh.starts,
        first=mesh.first,
        last=mesh.last,
        resolution=resolution,
        stencil=stencil.build(problem, mesh),
        negligible=tolerance / TOLERANCE_OVER_NEGLIGIBLE,
    )
    updates = 0.0
    with ThreadPoolExecutor(threads) as pool:
        for extrapolating in (True, False):
            mesh.initialise(workspace.values)
            tiles = lay_out(workspace, threshold=tolerance / TOLERANCE_OVER_THRESHOLD)
            section = Section.of(problem, workspace, tiles) if extrapolating else None
            passes = _iterate(workspace, tiles, section, pool, threads, report)
            updates += int(tiles.relaxations.sum()) * WIDTH * HEIGHT / mesh.nodes
            if section is None or not section.has_overshot():
                break
        control = _optimal_control(mesh, workspace, pool)

    # Each row moves towards the front, so it overwrites only rows that have already been copied.
    for j, offset in zip(mesh.rows, mesh.offsets, strict=False):
        storage[offset : offset + resolution - j + 1] = mesh.working_row(workspace.values, j)
    del workspace, section  # their views of the storage must not outlive its resizing
    storage.resize(mesh.nodes, refcheck=False)
    return MeshGrid(
        problem=problem,
        resolution=resolution,
        tolerance=tolerance,
        iterations=passes,
        updates=updates,
        values=storage,
        control=control,
    )


def _endless_passes(tiles: Tiles, section: Section | None) -> Iterator[Pass]:
    """Yield the passes in their four orders, again and again, and extrapolate between loops.

    The first order is the one that carries values across the section. It is therefore used twice
    in a loop: at the start to take them away from the section, and at the end to bring them back.
    """
    first, *others = (Pass.of(tiles, order) for order in ORDERS)
    while True:
        yield first
        if section is None:
            yield from others
        else:
            section.freeze_readers()
            yield from others
            yield first
            section.end_loop()


def _iterate(
    workspace: Workspace,
    tiles: Tiles,
    section: Section | None,
    pool: Executor,
    threads: int,
    report: Report,
) -> int:
    """Make passes until no tile is active, and return their number."""
    work_so_far = 0
    in_parallel = threads > 1
    for count, next_pass in enumerate(islice(_endless_passes(tiles, section), MAX_PASSES), start=1):
        if in_parallel:
            next_pass.run_in_parallel(workspace, tiles, pool, threads)
        else:
            next_pass.run(workspace, tiles)
        work = tiles.relaxations.sum() - work_so_far
        work_so_far += work
        in_parallel = threads > 1 and work >= LEAST_PARALLEL_WORK
        active = np.count_nonzero(tiles.pending > tiles.threshold)
        if not active:
            return count
        report(f"pass {count}, {active} tiles unsettled")
    raise ConvergenceError(f"the mesh did not converge in {MAX_PASSES} passes")


def _optimal_control(mesh: Mesh, workspace: Workspace, pool: Executor) -> np.ndarray:
    """One bit per node, which is set where MTD is best.

    It is chosen while the values are still float64: the candidates can differ by less than 1e-7.
    """
    bits = np.zeros(mesh.control_shape, np.uint8)

    def choose_from(bottom: int) -> None:
        top = min(bottom + BLOCK_SIDE, mesh.last + 1)
        candidates = relaxation.new_candidates(mesh.resolution)
        relaxation.choose_doses(workspace, bottom, top, candidates, bits)

    list(pool.map(choose_from, range(mesh.first, mesh.last + 1, BLOCK_SIDE)))
    return bits
