"""What a user should know about a model's plan, beside its numbers."""

import math
from collections.abc import Iterator

import numpy as np

from adaptive_therapy.control.run import Run
from adaptive_therapy.models.grid.method import MODEL_RESOLUTION
from adaptive_therapy.models.planning.sources import policy
from adaptive_therapy.models.planning.task import ModelTask

DOUBT = 0.05
"""A grid whose value is further than this share from the plan's has missed something."""
NONLINEAR = (
    "the dose enters the rates non-linearly, and a plan uses only 0 and d_max: a lower d_max may "
    "do better"
)


def about(task: ModelTask, run: Run) -> Iterator[str]:
    """A run that never progresses cannot be beaten, so nothing needs to vouch for it."""
    if task.value(run) == -math.inf or run.total_time == 0:
        return
    yield from task.notes
    if not task.dynamics.survey.is_linear_in_dose:
        yield NONLINEAR
    yield from _about_ranges(task, run)
    yield from _about_grid(task, run)


def _about_ranges(task: ModelTask, run: Run) -> Iterator[str]:
    for k, axis in enumerate(task.dynamics.survey.axes, start=1):
        lowest, highest = run.path[:, k].min(), run.path[:, k].max()
        below = axis.low - lowest > 1e-6 * axis.stretch(axis.low)
        if below or highest - axis.high > 1e-6 * axis.stretch(axis.high):
            yield (
                f"the result may depend on the range of {axis.name}: the run reaches "
                f"{lowest if below else highest:.9g}, outside [{axis.low:g}, {axis.high:g}], "
                "which the grid covers"
            )


def _about_grid(task: ModelTask, run: Run) -> Iterator[str]:
    if task.is_incurable:
        return
    grid, found = task.grid, task.value(run)
    promised = policy.promised(task.dynamics, grid)
    if not grid.is_complete and promised == math.inf:
        yield (
            f"the grid's curable set was still growing after {policy.LIMITS.rounds} rounds, "
            "and had not reached this start, so the plan rests on the searches without a grid"
        )
    elif grid is task.given and grid.resolution < MODEL_RESOLUTION:
        if grid.for_ever and grid.never_fails(np.array(promised)):
            promised = -math.inf
        if not math.isclose(promised, found, rel_tol=DOUBT, abs_tol=DOUBT * grid.system.unit):
            yield (
                f"the result may depend on the resolution: at {grid.resolution} the grid gives "
                f"{abs(promised):.4g} and the plan {abs(found):.4g}"
            )
