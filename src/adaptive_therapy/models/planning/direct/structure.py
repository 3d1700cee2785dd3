"""Reading the arcs of an optimum off a mesh whose controls were all free.

An optimal control is made of bang arcs at one level, singular arcs between levels, and boundary
arcs along a limit. On a fixed mesh, a switch shows as an interval or two of intermediate control.
Those are cut into pure levels that give the same dose, and each run of like intervals becomes an
arc, whose length can then be optimised.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adaptive_therapy.models.planning.direct.collocation import Optimum
from adaptive_therapy.models.planning.direct.mesh import MOST_PARTS, Mesh
from adaptive_therapy.models.simulation.dynamics import Dynamics
from adaptive_therapy.models.simulation.piecewise import Piecewise

AT_LEVEL, AT_LEVEL_ON_LIMIT = 1e-3, 1e-6
"""A weight this near 0 or 1 is there. On a limit it may be far smaller and still matter."""
TRANSITION = 2
"""Intervals. A longer run of intermediate controls is an arc of its own."""
JUMP = 0.02
"""The change of a weight, between two pieces of one arc, above which they are cut."""
VANISHED = 1e-7
"""An arc shorter than this share of the run has been optimised away."""


class Piece(NamedTuple):
    """Part of an interval, and what is done in it."""

    interval: int
    share: float
    control: np.ndarray
    is_between: bool = False
    """Whether the control lies between the levels."""
    held: int = -1


def runs_of(rows: np.ndarray) -> np.ndarray:
    """A number for each row, which goes up wherever it differs from the one before."""
    return np.append(0, np.cumsum((rows[1:] != rows[:-1]).any(axis=1)))


def with_arcs(
    found: Optimum, vertices: np.ndarray, holds: bool, transition: int = TRANSITION
) -> Mesh:
    """With `holds`, boundary arcs follow their limit exactly. Otherwise they are like singular."""
    mesh = found.mesh
    near = np.where(found.touching >= 0, AT_LEVEL_ON_LIMIT, AT_LEVEL)[:, None]
    between = (np.minimum(mesh.controls, 1 - mesh.controls) > near).any(axis=1)
    controls = np.where(between[:, None], mesh.controls, mesh.controls.round())
    held = np.where(between & holds, found.touching, -1)
    runs = runs_of(np.column_stack([between, held]))
    passing = between & (np.bincount(runs)[runs] <= transition)

    whole = [Piece(k, 1.0, controls[k], between[k], held[k]) for k in range(len(mesh))]
    pieces: list[Piece] = []
    for k, piece in enumerate(whole):
        if not passing[k]:
            pieces.append(piece)
            continue
        before = pieces[-1] if pieces else None
        after = next((whole[j] for j in range(k + 1, len(mesh)) if not passing[j]), None)
        if passing[k + 1 : k + 2].any() and before and not before.is_between:
            # The first of two such intervals ends at the other level, so that they make one pulse.
            after = piece._replace(control=_other_level(piece, before, vertices), is_between=False)
        pieces += _resolved(piece, before, after, vertices)

    sources, shares, controls, between, held = map(np.array, zip(*pieces, strict=True))
    free = np.repeat(between[:, None], controls.shape[1], axis=1)
    cut = mesh.cut(sources, shares)
    cut = replace(cut, controls=controls, free=free, held=held, varying=held >= 0)
    cut = replace(cut, arcs=runs_of(kinds_of(cut)))

    # Constant pieces follow a changing control only if there are enough of them.
    jumps = np.pad(abs(np.diff(controls, axis=0)).max(axis=1) * (np.diff(cut.arcs) == 0), 1)
    parts = np.ceil(np.maximum(jumps[:-1], jumps[1:]) / JUMP).clip(1, MOST_PARTS).astype(int)
    return without_vanished(cut.divided(np.where(cut.varying, 1, parts)))


def _other_level(piece: Piece, before: Piece, vertices: np.ndarray) -> np.ndarray:
    """The level towards which an interval's control departs from the one before."""
    return vertices[np.argmax(vertices @ (piece.control - before.control))]


def _resolved(
    piece: Piece, before: Piece | None, after: Piece | None, vertices: np.ndarray
) -> list[Piece]:
    """An interval of intermediate control, as pieces that go well between its neighbours."""
    if before and before.is_between:
        return _beside_arc(piece, before, vertices)
    if after and after.is_between:
        return _beside_arc(piece, after, vertices)[::-1]

    # Each level gets its weight's share of the time. That of a neighbour goes next to it.
    weights = np.append(1 - piece.control.sum(), piece.control)
    first, last = (
        int(abs(vertices - side.control).sum(axis=1).argmin()) if side else -1
        for side in (before, after)
    )
    used: list[int] = np.flatnonzero(weights > 1e-9).tolist()
    levels = sorted(used, key=lambda level: (level == last) - (level == first))
    if first == last and first in used:  # a pulse, which goes in the middle
        levels = [first, *(level for level in used if level != first), first]
        weights[first] /= 2
    total = weights[levels].sum()
    return [Piece(piece.interval, weights[level] / total, vertices[level]) for level in levels]


def _beside_arc(piece: Piece, arc: Piece, vertices: np.ndarray) -> list[Piece]:
    """Next to a singular or boundary arc: more of that arc, and then the level towards which the
    interval's control departs from the arc's. Neither part is empty, so that either can grow."""
    ways, departure = vertices - arc.control, piece.control - arc.control
    distances = np.linalg.norm(ways, axis=1) + 1e-100
    level = np.argmax(ways @ departure / distances)
    share = float(np.clip(ways[level] @ departure / distances[level] ** 2, 1e-3, 1 - 1e-3))
    more = arc._replace(interval=piece.interval, share=1 - share)
    return [more, Piece(piece.interval, share, vertices[level])]


def without_vanished(mesh: Mesh) -> Mesh:
    lasting = np.bincount(mesh.arcs, mesh.lengths) > VANISHED * mesh.edges[-1]
    if lasting.all() or not lasting.any():
        return mesh
    mesh = mesh.divided(lasting[mesh.arcs].astype(int))
    return replace(mesh, arcs=runs_of(kinds_of(mesh)))  # its neighbours may now be one arc


def parted_at_touches(found: Optimum) -> Mesh:
    """With a new arc wherever a bang arc touches a limit on its way.

    The Bernstein coefficients are exact only at an edge. With free lengths on both sides, an edge
    can stay on the point of contact whatever the switches do.
    """
    mesh, touches = found.mesh, (found.touching >= 0) & ~found.mesh.free.any(axis=1)
    is_first = touches & ~np.append(True, found.touching[:-1] >= 0)
    is_first[-2:] = False  # contact at the very end, as for survival, is at an edge already
    begins = (np.diff(mesh.arcs) > 0) | is_first[:-1]
    return replace(mesh, arcs=np.append(0, np.cumsum(begins)))


def kinds_of(mesh: Mesh) -> np.ndarray:
    """A row for each interval, which is the same throughout an arc."""
    return np.column_stack([np.where(mesh.free, -1.0, mesh.controls), mesh.held])


def schedule_of(dynamics: Dynamics, mesh: Mesh) -> Piecewise:
    """A hold is asked for as the level that would cross its limit, and left to the guard."""
    controls = mesh.controls.copy()
    at_level = np.minimum(controls, 1 - controls) < 1e-6
    controls[at_level] = controls[at_level].round()
    held = mesh.held >= 0
    for arc in np.unique(mesh.arcs[held]):
        intervals = np.flatnonzero(mesh.arcs == arc)
        middle = intervals[len(intervals) // 2]
        at, face = mesh.nodes[mesh.by_interval[middle, 2]], mesh.held[middle]
        controls[intervals] = max(dynamics.vertices, key=lambda u: dynamics.faces(at, u)[1, face])
    return Piecewise.of(mesh.edges[:-1], controls, guarded=bool(held.any()))
