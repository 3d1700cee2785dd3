"""The game's two methods: the paper's mesh, and the more accurate lattice in logit coordinates."""

from dataclasses import asdict

from adaptive_therapy.control.grid_spec import TOLERANCE, G, GridSpec
from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.game.grid import GameGrid
from adaptive_therapy.game.logit_scheme.grid import LogitGrid
from adaptive_therapy.game.logit_scheme.lattice import Lattice
from adaptive_therapy.game.mesh_scheme.grid import MeshGrid
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.runtime.progress import Report


class GameSpec(GridSpec[Problem, G]):
    @property
    def _labels(self) -> list[str]:
        """The parameters that differ from those of the paper's Figure 2."""
        usual = asdict(Problem())
        changed = {k: value for k, value in asdict(self.problem).items() if value != usual[k]}
        return [f"{name}{value:.4g}".replace("+", "") for name, value in changed.items()]


class LogitSpec(GameSpec[LogitGrid]):
    method = LogitGrid.method
    default_resolution = 240  # docs/method.md gives the error at this and other resolutions
    bytes_per_node = 600  # mostly the two arcs that leave it

    @property
    def nodes(self) -> int:
        lattice = Lattice.of(self.problem, self.resolution, scale=1.0)
        return (lattice.rows + 1) * (lattice.columns + 1)

    def _solve(self, threads: int, report: Report) -> LogitGrid:
        from adaptive_therapy.game.logit_scheme import solver  # this loads numba

        return solver.solve(self.problem, self.resolution, self.tolerance, threads, report)


class MeshSpec(GameSpec[MeshGrid]):
    method = MeshGrid.method
    default_resolution = 9000  # the paper's
    bytes_per_node = 8.5  # a float64, and a little for the tiles

    @property
    def nodes(self) -> int:
        return Mesh.of(self.problem, self.resolution).nodes

    def _solve(self, threads: int, report: Report) -> MeshGrid:
        from adaptive_therapy.game.mesh_scheme import solver  # this loads numba

        return solver.solve(self.problem, self.resolution, self.tolerance, threads, report)


SPECS: dict[str, type[GameSpec[GameGrid]]] = {spec.method: spec for spec in (LogitSpec, MeshSpec)}
GRIDS: dict[str, type[GameGrid]] = {LogitGrid.method: LogitGrid, MeshGrid.method: MeshGrid}


def game_spec(
    problem: Problem,
    method: str = "logit",
    resolution: int | None = None,
    tolerance: float = TOLERANCE,
) -> GameSpec[GameGrid]:
    """From a user's arguments, which are checked."""
    if not isinstance(method, str) or method not in SPECS:
        raise InputError(unknown("method", method, SPECS))
    spec = SPECS[method]
    size = spec.default_resolution if resolution is None else resolution
    return spec(problem, size, tolerance).checked()


def load_grid(path: PathLike) -> GameGrid:
    with archive.reading(path, "grid") as reader:
        return GRIDS[reader.header["method"]].read(reader)
