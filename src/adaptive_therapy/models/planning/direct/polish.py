"""From a candidate to a local optimum, in two stages.

The first stage solves the relaxed problem: every control on the mesh is free, so that arcs can
appear and vanish. The second is switching-time optimisation: the sequence of arcs is read off, and
their lengths are optimised. Its mesh is refined, and the margins on the limits widened, until a run
on the true equations agrees with the optimum. If freeing the controls again then does better, the
second stage is repeated.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adaptive_therapy.models.planning.candidates import Candidate, simulated
from adaptive_therapy.models.planning.direct import structure
from adaptive_therapy.models.planning.direct.collocation import Optimum, Settings, optimised
from adaptive_therapy.models.planning.direct.ipopt import Effort
from adaptive_therapy.models.planning.direct.mesh import Mesh, errors, first_mesh, parts_needed
from adaptive_therapy.models.simulation.dynamics import Dynamics
from adaptive_therapy.models.simulation.ode import NO_FACE

FIRST = Settings(Effort(barrier=1e-2, tolerance=1e-6, iterations=80), margin=1e-7, rounding=1e-2)
AGAIN = FIRST._replace(effort=Effort(barrier=1e-4, tolerance=1e-6, iterations=80), rounding=1e-3)
FINAL = Settings(Effort(barrier=1e-4, tolerance=1e-8, iterations=80), margin=1e-8, rounding=1e-4)
"""The settings for the first solve, for later ones with free controls, and for the second stage.
The first may travel far, and rounds kinks broadly. The others start near their optimum."""
STEP_ROUNDINGS = (0.27, 0.09, 0.03, 0.01)
"""The values of `Settings.rounding` through which a step in a rate is narrowed. Each is a third of
the last, so that one optimum is a good guess for the next."""
ROUGH_ERROR, FINE_ERROR = 1e-3, 1e-7
"""The error allowed on one interval, in each stage. The optimiser exploits any above the first."""
FEASIBLE = 1e-4
"""A solve that misses its constraints by more has found nothing."""
AGREES = 3e-6
"""A true run agrees with an optimum to this fraction of the value. A hold's clearance takes a
third of it."""
GAIN = 1e-5
"""The least fraction by which a round must improve the value, for another to be worth its time."""
ENOUGH = 1e-4
"""A reading of the arcs that comes within this fraction of the relaxed optimum needs no other."""
OVERRUN = 3
"""A true run may end later than its optimum, and is followed for up to this many times as long."""
MARGINS = (1e-8, 1e-7, 3e-7, 1e-6, 3e-5, 1e-3)
"""The values of `Settings.margin` that are tried in turn, each on a finer mesh. A margin changes
the value by about its own size."""
MOST_INTERVALS = 900
"""A solve on this many intervals takes about a second. A mesh is not refined beyond it."""
ROUNDS = 4
"""The most rounds of refining the first mesh, and of the two stages. Two are seldom exceeded. An
optimum with which no true run agrees after these is reported in the plan's notes."""


def first_stage(dynamics: Dynamics, candidate: Candidate) -> Optimum | None:
    """Solve the relaxed problem from a candidate. None means that no feasible run was found."""
    mesh = first_mesh(dynamics, candidate.schedule, candidate.duration)
    if mesh is None:
        return None
    found = _relaxed_optimum(dynamics, mesh, FIRST)
    if found is None and candidate.value < math.inf:
        # The guess is feasible, so the solver has strayed. Keep it nearer, with less freedom.
        return _relaxed_optimum(dynamics, mesh.as_one_arc(), AGAIN)
    return found


def _relaxed_optimum(dynamics: Dynamics, mesh: Mesh, settings: Settings) -> Optimum | None:
    """Optimise with every control free, and repeat on a better mesh while that is called for."""
    found = None
    for _ in range(ROUNDS):
        finer = _solved(dynamics, mesh.relaxed(), settings)
        if finer is None:
            break
        found = finer
        # Where the optimum follows a limit, its control must be able to vary.
        follows = _follows_limit(found)
        has_new_hold = (follows & ~found.mesh.varying).sum() > structure.TRANSITION
        parts = parts_needed(errors(dynamics, found.mesh), ROUGH_ERROR)
        needs_another = parts.max() > 1 or found.at_length_bound or has_new_hold
        if not needs_another or parts.sum() > MOST_INTERVALS:
            break
        mesh = replace(found.mesh, varying=follows).divided(parts)
        settings = AGAIN
    return found


def _solved(dynamics: Dynamics, mesh: Mesh, settings: Settings) -> Optimum | None:
    """Optimise on one mesh. None means that the result does not keep the constraints.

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
    """For each interval, whether it is on a limit with a control between the dose levels."""
    controls = found.mesh.controls
    is_between = (np.minimum(controls, 1 - controls) > structure.AT_LEVEL_ON_LIMIT).any(axis=1)
    return (found.active_face != NO_FACE) & is_between


@dataclass
class SecondStage:
    """What the second stage has come to."""

    expected: float
    """The least value of any solve with free controls. A true run should come near it."""
    candidates: list[Candidate] = field(default_factory=list)
    """Every schedule on the way, with the value of its true run."""
    converged: float = math.inf
    """The least value of any solve that has converged, rather than run out of iterations."""

    @property
    def least(self) -> float:
        """The best value of any true run so far."""
        return min((candidate.value for candidate in self.candidates), default=math.inf)

    def record_convergence(self, found: Optimum) -> None:
        if found.converged:
            self.converged = min(self.converged, found.value)


def second_stage(dynamics: Dynamics, first: Optimum) -> SecondStage:
    """Optimise the switching times of a relaxed optimum.

    Each round tries readings of its arcs, and then frees the controls of the best. Another round
    follows only if that shows that other arcs would do better.
    """
    result = SecondStage(expected=first.value)
    result.record_convergence(first)
    relaxed = first
    for _ in range(ROUNDS):
        before = result.least
        best_mesh = None
        for reading in _readings(relaxed, dynamics):
            for candidate, mesh in _refinements(dynamics, reading, result):
                if candidate.value < result.least:
                    best_mesh = mesh
                result.candidates.append(candidate)
            if result.least <= relaxed.value + ENOUGH * abs(relaxed.value):
                break
        least = result.least
        if best_mesh is None or not least < before - GAIN * abs(least):
            break
        freed = _relaxed_optimum(dynamics, best_mesh, AGAIN)
        if freed is None:
            break
        result.record_convergence(freed)
        if not freed.value < least - GAIN * abs(least):
            break
        relaxed = freed
        result.expected = min(result.expected, freed.value)
    return result


def _readings(found: Optimum, dynamics: Dynamics) -> Iterator[Mesh]:
    """The distinct ways to read the arcs of an optimum, from the simplest to the most literal."""
    seen = []
    for holds, transition in (
        (True, structure.TRANSITION),
        (False, structure.TRANSITION),
        (False, 0),
    ):
        mesh = structure.with_arcs(found, dynamics.vertices, holds, transition)
        signature = _signature(mesh)
        if signature not in seen:
            seen.append(signature)
            yield mesh


def _signature(mesh: Mesh) -> bytes:
    """The sequence of the kinds of arc, in a form that can be compared."""
    kinds = structure.kinds_of(mesh)
    _, firsts = np.unique(structure.stretch_numbers(kinds), return_index=True)
    return kinds[firsts].tobytes()


def _true_run(dynamics: Dynamics, mesh: Mesh) -> Candidate:
    schedule = structure.schedule_of(dynamics, mesh)
    return simulated(dynamics, schedule, OVERRUN * mesh.duration, exact=True)


def _with_best_lengths(dynamics: Dynamics, mesh: Mesh, margin: float) -> Optimum | None:
    """Optimise the lengths of the arcs, and repeat while any is stopped by its bound."""
    found = None
    for _ in range(ROUNDS):
        found = _solved(dynamics, mesh, FINAL._replace(margin=margin))
        if found is None or not found.at_length_bound:
            break
        mesh = structure.without_vanished(found.mesh)
    return found


def _refinements(
    dynamics: Dynamics, mesh: Mesh, result: SecondStage
) -> Iterator[tuple[Candidate, Mesh]]:
    """Optimise one sequence of arcs on ever finer meshes, until a true run agrees.

    Each mesh is yielded with the candidate from its true run.
    """
    if mesh.has_holds:  # such a schedule is guarded, and keeps to its limit even unoptimised
        yield _true_run(dynamics, mesh), mesh
    before = math.nan
    for margin in MARGINS:
        found = _with_best_lengths(dynamics, mesh, margin)
        if found is None:
            return
        result.record_convergence(found)
        tidied = structure.without_vanished(found.mesh)
        candidate = _true_run(dynamics, tidied)
        yield candidate, tidied

        parted = structure.parted_at_touches(found)
        has_new_touch = parted.arcs[-1] != found.mesh.arcs[-1]
        agrees = math.isclose(candidate.value, found.value, rel_tol=AGREES) and not has_new_touch
        # A hold is exact in a true run, which may so do better than the optimum that proposed it.
        is_no_worse = candidate.value <= found.value + AGREES * abs(found.value)
        is_steady = is_no_worse and math.isclose(candidate.value, before, rel_tol=AGREES)
        if (agrees or is_steady) and not found.at_length_bound:
            return
        before = candidate.value
        parts = parts_needed(errors(dynamics, found.mesh), FINE_ERROR)
        finer = parted.divided(parts) if parts.sum() <= MOST_INTERVALS else parted
        mesh = structure.without_vanished(finer)
