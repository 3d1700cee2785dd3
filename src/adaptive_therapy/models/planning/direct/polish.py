"""From a candidate to a local optimum, in two stages.

First every control on a fixed mesh is free, so that arcs can appear and vanish. Then the arcs are
read off, and their lengths are optimised. The mesh is refined, and the margins widened, until a run
on the true equations bears the optimum out. If freeing the controls again changes the arcs, the
second stage is repeated.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adaptive_therapy.models.planning.candidates import Candidate, judged
from adaptive_therapy.models.planning.direct import structure
from adaptive_therapy.models.planning.direct.collocation import Optimum, Settings, optimised
from adaptive_therapy.models.planning.direct.ipopt import Effort
from adaptive_therapy.models.planning.direct.mesh import Mesh, errors, first_mesh, parts_needed
from adaptive_therapy.models.simulation.dynamics import Dynamics

FIRST = Settings(Effort(barrier=1e-2, tolerance=1e-6, iterations=80), margin=1e-7, rounding=1e-2)
AGAIN = FIRST._replace(effort=Effort(barrier=1e-4, tolerance=1e-6, iterations=80), rounding=1e-3)
FINAL = Settings(Effort(barrier=1e-4, tolerance=1e-8, iterations=80), margin=1e-8, rounding=1e-4)
"""The first solve may travel far, and rounds kinks broadly. The others start near their answer."""
STEP_ROUNDINGS = (0.27, 0.09, 0.03, 0.01)
ROUGH_ERROR, FINE_ERROR = 1e-3, 1e-7
"""Of one interval, in the two stages. Above the first, the optimiser exploits the error."""
FEASIBLE = 1e-4
"""A solve that misses its constraints by more has found nothing."""
AGREES = 3e-6
"""A run bears an optimum out if it is no worse by this share. A hold's clearance takes a third."""
GAIN = 1e-5
"""The least share by which another round is worth its time."""
ENOUGH = 1e-4
"""A reading of the arcs that comes within this share of the free controls needs no other."""
MARGINS = (1e-8, 1e-7, 3e-7, 1e-6, 3e-5, 1e-3)
"""Tried in turn, each on a finer mesh. A margin changes the value by about its own size."""
MOST_INTERVALS = 900
"""A solve on this many takes about a second. A mesh is not refined beyond it."""
ROUNDS = 4
"""Of refining the first mesh, and of the two stages. Two are seldom exceeded. An optimum that no
true run bears out after these is reported in the plan's notes."""


def relaxed(dynamics: Dynamics, candidate: Candidate) -> Optimum | None:
    """The first stage, or None if it finds no schedule that keeps the limits."""
    mesh = first_mesh(dynamics, candidate.schedule, candidate.duration)
    if mesh is None:
        return None
    found = _freed(dynamics, mesh, FIRST)
    if found is None and candidate.value < math.inf:
        # The guess is feasible, so the search has strayed. Keep it nearer, and give it less
        # freedom.
        return _freed(dynamics, replace(mesh, arcs=0 * mesh.arcs), AGAIN)
    return found


def _freed(dynamics: Dynamics, mesh: Mesh, settings: Settings) -> Optimum | None:
    found = None
    for _ in range(ROUNDS):
        if (finer := _solved(dynamics, mesh.relaxed(), settings)) is None:
            break
        found = finer
        # Where the optimum follows a limit, its control must be able to vary.
        follows = _follows_limit(found)
        mesh = replace(found.mesh, varying=follows)
        is_new = (follows & ~found.mesh.varying).sum() > structure.TRANSITION
        parts = parts_needed(errors(dynamics, found.mesh), ROUGH_ERROR)
        if not (parts.max() > 1 or found.cramped or is_new) or parts.sum() > MOST_INTERVALS:
            break
        mesh, settings = mesh.divided(parts), AGAIN
    return found


def _solved(dynamics: Dynamics, mesh: Mesh, settings: Settings) -> Optimum | None:
    """One solve, or None if it does not keep the constraints.

    A step in a rate has no slope except at its edge, so it is first rounded very broadly and then
    narrowed, by continuation. It stays about as wide as the mesh can resolve.
    """
    roundings: Sequence[float] = [settings.rounding]
    if dynamics.model._equations.has_steps:
        roundings = STEP_ROUNDINGS if settings is FIRST else STEP_ROUNDINGS[-1:]
    for rounding in roundings:
        found = optimised(dynamics, mesh, settings._replace(rounding=rounding))
        if not found.violation < FEASIBLE:
            return None
        mesh = found.mesh
    return found


def _follows_limit(found: Optimum) -> np.ndarray:
    controls = found.mesh.controls
    return (found.touching >= 0) & (np.minimum(controls, 1 - controls) > 1e-6).any(axis=1)


@dataclass
class Finished:
    """What the second stage has come to."""

    expected: float
    """The least value of any solve with free controls. A true run should come near it."""
    candidates: list[Candidate] = field(default_factory=list)
    """Every schedule on the way, with the value of its true run."""
    converged: float = math.inf
    """The least value of any solve that has converged, rather than run out of iterations."""

    @property
    def least(self) -> float:
        return min((candidate.value for candidate in self.candidates), default=math.inf)

    def note(self, found: Optimum) -> None:
        if found.converged:
            self.converged = min(self.converged, found.value)


def finished(dynamics: Dynamics, first: Optimum) -> Finished:
    """The second stage."""
    result, found = Finished(first.value), first
    result.note(first)
    for _ in range(ROUNDS):
        before, best = result.least, None
        for mesh in _readings(found, dynamics):
            for candidate, own in _confirmed(dynamics, mesh, result):
                best = own if candidate.value < result.least else best
                result.candidates.append(candidate)
            if result.least <= found.value + ENOUGH * abs(found.value):
                break
        least = result.least
        if best is None or not least < before - GAIN * abs(least):
            break
        if (freed := _freed(dynamics, best, AGAIN)) is None:
            break
        result.note(freed)
        if not freed.value < least - GAIN * abs(least):
            break
        found, result.expected = freed, min(result.expected, freed.value)
    return result


def _readings(found: Optimum, dynamics: Dynamics) -> Iterator[Mesh]:
    """Ways to read the arcs, from the simplest to the most literal."""
    seen = []
    for holds, transition in (
        (True, structure.TRANSITION),
        (False, structure.TRANSITION),
        (False, 0),
    ):
        mesh = structure.with_arcs(found, dynamics.vertices, holds, transition)
        if (signature := _signature(mesh)) not in seen:
            seen.append(signature)
            yield mesh


def _signature(mesh: Mesh) -> bytes:
    """The sequence of the kinds of arc."""
    kinds = structure.kinds_of(mesh)
    return kinds[np.unique(structure.runs_of(kinds), return_index=True)[1]].tobytes()


def _tried(dynamics: Dynamics, mesh: Mesh) -> Candidate:
    return judged(dynamics, structure.schedule_of(dynamics, mesh), 3 * mesh.edges[-1], exact=True)


def _confirmed(
    dynamics: Dynamics, mesh: Mesh, result: Finished
) -> Iterator[tuple[Candidate, Mesh]]:
    """Optimise the arcs, until a true run agrees."""
    if mesh.held.max() >= 0:  # the guard keeps such a schedule to its limit, optimised or not
        yield _tried(dynamics, mesh), mesh
    before = math.nan
    for margin in MARGINS:
        for _ in range(ROUNDS):  # until no arc wants to grow further
            if (found := _solved(dynamics, mesh, FINAL._replace(margin=margin))) is None:
                return
            if not found.cramped:
                break
            mesh = structure.without_vanished(found.mesh)
        assert found is not None
        result.note(found)
        exact = structure.without_vanished(found.mesh)
        yield (candidate := _tried(dynamics, exact)), exact

        is_borne_out = math.isclose(candidate.value, found.value, rel_tol=AGREES)
        # A hold is exact in a true run, which may so do better than the optimum that proposed it.
        is_steady = candidate.value <= found.value + AGREES * abs(found.value) and math.isclose(
            candidate.value, before, rel_tol=AGREES
        )
        parted = structure.parted_at_touches(found)
        is_final = is_borne_out and parted.arcs[-1] == found.mesh.arcs[-1]
        if (is_steady or is_final) and not found.cramped:
            return
        before = candidate.value
        parts = parts_needed(errors(dynamics, found.mesh), FINE_ERROR)
        is_small = parts.sum() <= MOST_INTERVALS
        mesh = structure.without_vanished(parted.divided(parts) if is_small else parted)
