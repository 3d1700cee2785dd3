"""The specification of a model's grid, from a user's arguments. Models have only one scheme."""

import warnings

from adaptive_therapy.control.grid_spec import TOLERANCE, GridSpec
from adaptive_therapy.errors import InputError, InputWarning
from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.checks import whole
from adaptive_therapy.support.runtime.progress import Report

MODEL_RESOLUTION = 160
"""The default number of cells along each range. docs/models.md gives the accuracy that it buys."""
LEAST_MODEL_RESOLUTION = 16
"""On a coarser lattice, one arc would span most of a range."""

WIDENED = (
    "the recovery set is about as small as a cell, so the grid has widened it by one, and its "
    "values are too low. A narrower range or a log scale may help. Plans use the true set"
)


class ModelSpec(GridSpec[Model, ModelGrid]):
    method = ModelGrid.method
    default_resolution = MODEL_RESOLUTION
    bytes_per_node = 900  # the two arcs that leave it, and a copy while the curable set grows

    @property
    def nodes(self) -> int:
        return (whole("resolution", self.resolution, LEAST_MODEL_RESOLUTION) + 1) ** 2

    def _solve(self, threads: int, report: Report) -> ModelGrid:
        from adaptive_therapy.models.grid import solver  # this loads numba

        return solver.solve(self.problem, self.resolution, self.tolerance, threads, report)

    def solve(self, threads: int | None = None) -> ModelGrid:
        grid = super().solve(threads)
        if grid.recovery_widening:
            warnings.warn(WIDENED, InputWarning, stacklevel=3)
        return grid


def model_spec(
    problem: Model,
    method: str = "arcs",
    resolution: int | None = None,
    tolerance: float = TOLERANCE,
) -> ModelSpec:
    """Check a user's arguments to `solve`, and fill in the default resolution."""
    problem.system.require_grid()
    if method not in ("logit", "arcs"):  # the default of `solve` is the game's form of this scheme
        raise InputError(f"a model is solved by the method 'arcs', not {method!r}")
    size = MODEL_RESOLUTION if resolution is None else resolution
    return ModelSpec(problem, size, tolerance).checked()
