"""Dynamic programming for a user's model, with the equation of the logit scheme.

Nothing is known of the curable set, so values start infinite and the set grows from recovery: a
node joins once one of its arcs arrives, or stops in a cell whose corners all belong. Arcs along
the edge of the set are traced again to pass over its ragged cells, until it stops growing.

For survival the cost is minus the time. Values start at their floor, which stands for never
failing, and rise only where every choice leads to failure.
"""

import itertools
from typing import NamedTuple

import numpy as np

from adaptive_therapy.control.arcs import sweeps, tracing
from adaptive_therapy.control.arcs.cells import corner_counts
from adaptive_therapy.control.arcs.equation import NO_STOP, Arcs, Field
from adaptive_therapy.models.grid.flow import ON_LIMIT
from adaptive_therapy.models.grid.grid import ModelGrid
from adaptive_therapy.models.grid.layout import Layout
from adaptive_therapy.models.grid.tracer import ModelTracer, distances, tracer_of
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.runtime.progress import Report


class Limits(NamedTuple):
    """On the work of growing the curable set, for a grid that is only to suggest schedules."""

    rounds: int
    longest: int
    detour: int
    """For the fields of `ModelTracer`, along the edge of the set."""


def solve(
    model: Model,
    resolution: int,
    tolerance: float,
    threads: int,
    report: Report,
    limits: Limits | None = None,
) -> ModelGrid:
    """With `resolution` cells along each range. Without `limits`, to the end."""
    system = model.system
    layout = Layout.square(system.flow.box, resolution)
    if model.interval is None:
        layout = layout.with_rim(lambda points: distances(system.flow, points)[0] <= ON_LIMIT / 2)
    for_ever = 10 * system.default_horizon if system.survival else 0.0
    tracer, inside = tracer_of(system, layout, for_ever)
    arcs = tracing.blank(inside.size)
    tracing.trace(tracer, np.flatnonzero(inside), arcs, threads, report)

    values = np.stack([np.where(inside, tracer.for_ever or np.inf, np.inf)] * 2)
    values[:, np.isnan(layout.points[0]).reshape(layout.shape)] = 0
    field = Field.of(values, low=tracer.for_ever)
    is_complete = system.survival or _grow(tracer, arcs, inside, field, threads, report, limits)
    count, visits = sweeps.converge(arcs, inside, field, tolerance, report, resolution + 1)
    about = (model, resolution, tolerance, count, 2 * visits / inside.size)
    return ModelGrid(*about, values * system.unit, layout, for_ever, is_complete)


def _grow(
    tracer: ModelTracer,
    arcs: Arcs,
    inside: np.ndarray,
    field: Field,
    threads: int,
    report: Report,
    limits: Limits | None,
) -> bool:
    """Return whether the set has stopped growing. It must in the end, as the nodes are finite."""
    nodes, first = np.flatnonzero(inside), Arcs(arcs.cell.copy(), arcs.stop.copy())
    again, known = nodes[:0], -1

    def restore(*which: np.ndarray) -> None:
        arcs.cell[which], arcs.stop[which] = first.cell[which], first.stop[which]

    for _ in itertools.islice(itertools.count(), limits and limits.rounds):
        tiles = sweeps.Tiles.of(arcs, inside)
        sweeps.settle(arcs, tiles, field, 100 * sweeps.ROUGH, sweeps.MAX_SWEEPS, report)
        curable = np.isfinite(field.values.min(axis=0)).reshape(inside.shape)
        known, before = int(np.sum(curable & inside)), known
        if known <= before:
            return True
        corners = np.append(corner_counts(curable), [-1, 4]).astype(np.int8)  # NO_STOP, ARRIVED
        met = corners[first.cell[nodes]]
        restore(again)
        again = nodes[((met >= 0) & (met < 4)).any(axis=(1, 2)) & (met > 0).any(axis=(1, 2))]
        along_edges = tracer.along_edges(corners)
        if limits:
            along_edges = along_edges._replace(detour=limits.detour, longest=limits.longest)
        tracing.trace(along_edges, again, arcs, threads, report)
        # An arc that found nothing keeps its old stops, whose cells may yet join.
        empty, dose = np.nonzero(arcs.cell[again, :, 0] == NO_STOP)
        restore(again[empty], dose)
    return False
