"""Local optimisation of graded doses that may change only at visits.

The mesh has an edge at every visit, and one control between each two. Any doses with levels keep
those of the guess. The run may end between visits, so the last period alone has a free length, and
the number of periods is changed by one for as long as that length ends on a bound.

With many visits that walk would be long. So the time between visits is first left free too, which
brings the end near its best in one solve.
"""

import math
from collections.abc import Iterator

import numpy as np

from adaptive_therapy.models.planning.candidates import Candidate
from adaptive_therapy.models.planning.direct import polish, switching
from adaptive_therapy.models.planning.direct.collocation import Optimum, Settings, errors
from adaptive_therapy.models.planning.direct.mesh import (
    Mesh,
    interpolated,
    node_times,
    parts_needed,
)
from adaptive_therapy.models.planning.sources.rounding import rounded, visit_times
from adaptive_therapy.models.simulation.dynamics import Dynamics
from adaptive_therapy.models.simulation.ode import NO_FACE

MANY_VISITS = 12
"""With fewer, a free time between visits would change the problem too much to be a guide."""
LONGEST_WALK = 12
"""The most numbers of periods that are tried. Each takes a solve."""
AT_VISIT = 1e-4
"""An end within this fraction of a period from a visit has been stopped by it."""
NEW_PERIOD = 0.05
"""The fraction of a period by which a run is first extended past a visit."""
INTERVALS_PER_VISIT = 4
"""A mesh may be refined to this many, even if that is more than `polish.MOST_INTERVALS`."""


def optimised(dynamics: Dynamics, guess: Mesh, interval: float) -> Iterator[Candidate]:
    """Optimise the graded doses of a guess, and yield true runs of ever finer solutions."""
    mesh = on_visits(dynamics, guess, interval, guess.duration)
    has_fixed_end = dynamics.horizon and dynamics.horizon.earliest == dynamics.horizon.latest
    # Levels would have to be rounded anew to stretched periods, which undoes their search.
    if not (has_fixed_end or dynamics.doses.share_count) and mesh.duration > MANY_VISITS * interval:
        mesh = _near_best_end(dynamics, mesh, interval)
    found = _with_best_count(dynamics, mesh, interval)
    for margin in switching.MARGINS:
        if found is None:
            return
        parts = parts_needed(errors(dynamics, found), polish.FINE_ERROR)
        most = max(polish.MOST_INTERVALS, INTERVALS_PER_VISIT * found.mesh.duration / interval)
        mesh = found.mesh.divided(parts) if parts.sum() <= most else found.mesh
        found = _solved(dynamics, mesh, interval, polish.FINAL._replace(margin=margin))
        if found:
            candidate = switching.true_run(dynamics, found.mesh, interval)
            yield candidate
            if candidate.value <= found.value + switching.AGREES * found.scale:
                return


def on_visits(dynamics: Dynamics, mesh: Mesh, interval: float, end: float) -> Mesh:
    """Lay a mesh over the run of another, as fine as that one, with an edge at each visit.

    The periods before the last make one arc, if there are any, and the last another. Past the end
    of the old run, the states stay as they were there.
    """
    times = visit_times(interval, end)
    marks = np.interp(times, mesh.edges, np.arange(len(mesh) + 1))
    parts = np.maximum(np.rint(np.diff(marks)), 1).astype(int)
    visits = np.repeat(np.arange(len(parts)), parts)
    edges = np.append(0.0, np.cumsum((np.diff(times) / parts)[visits]))
    means = mesh.schedule.means(times)
    controls = rounded(dynamics.doses, means)[visits]
    is_graded = np.arange(controls.shape[1]) >= dynamics.doses.share_count
    return Mesh(
        edges=edges,
        nodes=interpolated(node_times(edges), node_times(mesh.edges), mesh.nodes),
        controls=controls.clip(0, 1),
        free=np.tile(is_graded, (len(visits), 1)),
        arcs=((visits == visits[-1]) & (visits > 0)).astype(int),
        held=np.full(len(visits), NO_FACE),
        varying=np.zeros(len(visits), bool),
        visits=visits,
    )


def _near_best_end(dynamics: Dynamics, mesh: Mesh, interval: float) -> Mesh:
    """Let all the periods stretch together, and lay true visits over the result."""
    for _ in range(polish.ROUNDS):
        found = polish.solved(dynamics, mesh.as_one_arc(), polish.AGAIN)
        if found is None:
            break
        has_arrived = abs(found.mesh.duration - mesh.duration) < interval
        mesh = on_visits(dynamics, found.mesh, interval, found.mesh.duration)
        if has_arrived:
            break
    return mesh


def _last_visit(mesh: Mesh, interval: float) -> float:
    return interval * (0 if mesh.visits is None else mesh.visits[-1])


def _solved(dynamics: Dynamics, mesh: Mesh, interval: float, settings: Settings) -> Optimum | None:
    """Optimise with the visits fixed, and the end anywhere in the last period."""
    last_visit = _last_visit(mesh, interval)
    earliest, latest = dynamics.horizon or (0.0, math.inf)
    longest = min(interval, latest - last_visit)
    shortest = min(max(earliest - last_visit, 0.0), longest)
    before = [last_visit] if last_visit else []
    bounds = np.array([*before, shortest]), np.array([*before, longest])
    return polish.solved(dynamics, mesh, settings._replace(length_bounds=bounds))


def _with_best_count(dynamics: Dynamics, mesh: Mesh, interval: float) -> Optimum | None:
    """Add or drop a period while the end is stopped by a visit, or no feasible run is found."""
    earliest, latest = dynamics.horizon or (0.0, math.inf)
    best, tried = None, set()
    for _ in range(LONGEST_WALK):
        last_visit = _last_visit(mesh, interval)
        if last_visit in tried:
            break
        tried.add(last_visit)
        found = _solved(dynamics, mesh, interval, polish.AGAIN if best else polish.FIRST)
        if best and (found is None or found.value > best.value):
            break
        if found:
            best, mesh = found, found.mesh
            used = (mesh.duration - last_visit) / interval
            is_too_short, is_too_long = used > 1 - AT_VISIT, used < AT_VISIT
        else:  # recovery may need more time, and a limit may not be kept for so long
            is_too_short = bool(dynamics.face_counts.recoveries) and not dynamics.survival
            is_too_short &= last_visit + interval < latest and last_visit + interval not in tried
            is_too_long = not is_too_short
        if is_too_short and last_visit + (1 + AT_VISIT) * interval < latest:
            end = min(last_visit + (1 + NEW_PERIOD) * interval, latest)
        elif is_too_long and last_visit > earliest:
            end = last_visit
        else:
            break
        mesh = on_visits(dynamics, mesh, interval, end)
    return best
