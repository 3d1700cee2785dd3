"""The optimal control problem on a mesh, as a nonlinear program.

    minimise    the integral of the cost's rate (for survival, minus the time)
    subject to  z' = f(z, u) at every Radau point,
                no face of failure crossed on the way, and every face of recovery at the end.

The variables are the coordinates at the Radau points, the controls, and the length of each arc. The
limits bound the Bernstein coefficients of each face, so they hold between the points too. See
Betts, Practical Methods for Optimal Control and Estimation Using Nonlinear Programming, chapter 4.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from adaptive_therapy.models.planning.direct import ipopt
from adaptive_therapy.models.planning.direct.mesh import (
    BERNSTEIN,
    DEGREE,
    DERIVATIVE,
    QUADRATURE,
    Mesh,
    magnitudes,
)
from adaptive_therapy.models.planning.direct.smooth import point_functions
from adaptive_therapy.models.simulation.dynamics import CLEARANCE, Dynamics
from adaptive_therapy.models.symbolic import LOCK, evaluated

OBJECTIVE = 100.0
"""The cost is scaled to this, so that an interval's part is of the order of 1, like its states."""
STRETCH = 4.0
"""While all controls are free, an arc may shrink by this factor in one solve, or grow to this
multiple of its unit of length."""
GROWTH, BRIEF_GROWTH = 0.5, 0.06
"""Once the arcs are known, one may grow by the first share of its length, or the second of the
run's. The optimiser would exploit the error of intervals that grew much longer."""
TOUCHING = 2e-4
"""An interval this near a limit keeps to it. An interior-point method never quite arrives."""
LINEAR_ROOM, LOG_ROOM = 1e6, 40.0
"""How far a coordinate may move from the guess, in its unit; a logarithm by its own size more. No
optimum is that far off, and a search that strays further overflows and stalls the linear solver."""
SHORT = 0.02
"""An arc shorter than this share of the run is scaled as if it were this long."""


class Settings(NamedTuple):
    effort: ipopt.Effort
    margin: float
    """The distance by which the limits are kept and recovery is passed."""
    rounding: float
    """The width over which a kink is rounded, as a share of a third of its argument's largest
    size."""


class Optimum(NamedTuple):
    mesh: Mesh
    value: float
    violation: float
    """The most by which a constraint is missed."""
    converged: bool
    touching: np.ndarray
    """For each interval, the face of failure that it keeps to, or -1."""
    cramped: bool
    """Whether an arc has grown as far as it may, or the whole run has shrunk as far."""
    remaining: np.ndarray
    costates: np.ndarray
    """At the start of each interval: the cost that is still to come, and its gradient."""


def optimised(dynamics: Dynamics, mesh: Mesh, settings: Settings) -> Optimum:
    with LOCK:
        transcription = _Transcription(dynamics, mesh, settings)
        program = transcription.program()
        answer = ipopt.solved(program, settings.effort)
    missed = np.maximum(program.lower - answer.constraints, answer.constraints - program.upper)
    return transcription.optimum(answer, float(np.nan_to_num(missed.max(), nan=np.inf)))


def _entries(shape: tuple[int, int], *blocks: tuple[Any, Any, Any]) -> Any:
    """A sparse matrix from (rows, columns, values), which broadcast within each block."""
    flat = [[np.ravel(part) for part in np.broadcast_arrays(*block)] for block in blocks]
    rows, columns, values = (np.concatenate(parts) for parts in zip(*flat, strict=True))
    return sparse.coo_array((values.astype(float), (rows, columns)), shape)


class _Transcription:
    """Arrays of indices say where each quantity lies, in the variables, in the inputs and outputs
    of the point functions, and in the constraints. Node 0 is the start, which is a fixed variable.
    """

    def __init__(self, dynamics: Dynamics, mesh: Mesh, settings: Settings) -> None:
        self.dynamics, self.mesh, self.settings = dynamics, mesh, settings
        self.functions = point_functions(dynamics.structure)
        (nodes, states), weights = mesh.nodes.shape, mesh.controls.shape[1]
        self.interval_of = np.maximum(np.arange(nodes) - 1, 0) // DEGREE
        self.failures = dynamics.face_counts[0]

        # The Radau points of an interval share one control, unless it follows a limit.
        is_first = np.arange(nodes) % DEGREE == 1
        is_own = is_first | mesh.varying[self.interval_of]
        is_own[0] = False
        owner = np.maximum(np.cumsum(is_own) - 1, 0)
        self.coordinate = np.arange(mesh.nodes.size).reshape(nodes, states)
        self.control = mesh.nodes.size + weights * owner[:, None] + np.arange(weights)
        self.length = self.control.max() + 1 + np.arange(mesh.arcs[-1] + 1)
        self.count = self.length[-1] + 1

        self.arc_lengths = np.bincount(mesh.arcs, mesh.lengths)
        self.length_units = np.maximum(self.arc_lengths, SHORT * mesh.edges[-1])
        self.shares = mesh.lengths / self.arc_lengths[mesh.arcs]
        """Of each interval in its arc."""
        along = magnitudes(dynamics, mesh.nodes)
        self.units = along[mesh.by_interval].max(axis=1)[self.interval_of]
        """Of each coordinate at each node."""

    def _at(self, mesh: Mesh, function: Any, widths: np.ndarray) -> np.ndarray:
        per_interval = np.column_stack([mesh.controls, mesh.lengths])[self.interval_of]
        points = np.hstack([mesh.nodes, per_interval])
        return evaluated(function, [points, self.dynamics.constants, widths])

    @cached_property
    def widths(self) -> np.ndarray:
        sharp = np.full(self.functions.kinks.nnz_out(0), 1e-30)
        arguments = np.nan_to_num(abs(self._at(self.mesh, self.functions.kinks, sharp)))
        return self.settings.rounding * arguments.max(axis=0) / 3 + sharp

    @cached_property
    def values(self) -> np.ndarray:
        """[node, output] at the guess."""
        return np.nan_to_num(self._at(self.mesh, self.functions.values, self.widths))

    @cached_property
    def output(self) -> np.ndarray:
        return np.arange(self.values.size).reshape(self.values.shape)

    @cached_property
    def cost_unit(self) -> float:
        rates = abs(self.values[1:, self.mesh.nodes.shape[1]]).reshape(-1, DEGREE)
        return float((rates @ QUADRATURE).sum() or 1.0) / OBJECTIVE

    @cached_property
    def face_units(self) -> np.ndarray:
        """[node, face]: what turns a level into a distance, which is at most 1."""
        steepness = np.nan_to_num(self._at(self.mesh, self.functions.steepness, self.widths))
        return np.maximum(steepness, abs(self.values[:, self.mesh.nodes.shape[1] + 1 :])) + 1e-300

    def program(self) -> ipopt.Program:
        mesh, states = self.mesh, self.mesh.nodes.shape[1]
        objective = np.zeros(self.values.shape)
        objective[1:, states] = np.tile(QUADRATURE, len(mesh)) / self.cost_unit
        parts = [self._defects(), self._limits(), self._recovery(), self._weights()]
        linear, from_points, lower, upper = zip(*parts, strict=True)
        guess, least, most = self._variables()
        return ipopt.Program(
            functions=self.functions,
            constants=self.dynamics.constants,
            widths=self.widths,
            to_points=self._to_points(),
            linear=sparse.vstack(linear),
            from_points=sparse.vstack(from_points),
            objective=objective.ravel(),
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            guess=guess,
            least=least,
            most=most,
        )

    @cached_property
    def length_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """An arc with fixed controls may vanish. One whose controls are free has no need to."""
        lengths = self.arc_lengths / self.length_units
        if self.mesh.free.all() and self.mesh.held.max() < 0:
            return lengths / STRETCH, np.full(len(lengths), STRETCH)
        brief = BRIEF_GROWTH * self.mesh.edges[-1] / self.length_units
        return 0 * lengths, lengths + np.maximum(GROWTH * lengths, brief)

    def _variables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The guess and the bounds."""
        mesh = self.mesh
        guess, least, most = np.zeros(self.count), *np.outer([-np.inf, np.inf], np.ones(self.count))
        guess[self.coordinate] = mesh.nodes / self.units
        room = np.where(self.dynamics.is_linear, LINEAR_ROOM, LOG_ROOM + abs(mesh.nodes))
        least[self.coordinate], most[self.coordinate] = guess[self.coordinate] + [-room, room]
        guess[self.control] = mesh.controls[self.interval_of]
        guess[self.length] = self.arc_lengths / self.length_units
        least[self.control], most[self.control] = 0.0, 1.0
        least[self.length], most[self.length] = self.length_bounds
        fixed = np.append(self.coordinate[0], self.control[~mesh.free[self.interval_of]])
        least[fixed] = most[fixed] = guess[fixed]
        return guess, least, most

    def _to_points(self) -> Any:
        (nodes, states), arcs = self.mesh.nodes.shape, self.mesh.arcs[self.interval_of]
        inputs = np.arange(nodes * (states + self.control.shape[1] + 1)).reshape(nodes, -1)
        return _entries(
            (inputs.size, self.count),
            (inputs[:, :states], self.coordinate, self.units),
            (inputs[:, states:-1], self.control, 1.0),
            (
                inputs[:, -1],
                self.length[arcs],
                self.shares[self.interval_of] * self.length_units[arcs],
            ),
        )

    def _rows(self, lower: Any, upper: Any, linear: Any = None, from_points: Any = None) -> Any:
        """A block of constraints, shaped like `upper`."""
        nothing, count = (np.empty(0, int),) * 3, np.size(upper)
        return (
            _entries((count, self.count), linear or nothing),
            _entries((count, self.values.size), from_points or nothing),
            np.broadcast_to(lower, np.shape(upper)).ravel(),
            np.ravel(upper),
        )

    def _defects(self) -> Any:
        """The polynomial's slope less h f, as [interval, Radau point, state]."""
        nodes, states = self.mesh.by_interval, self.mesh.nodes.shape[1]
        units = self.units[nodes[:, 1:]]
        rows = np.arange(units.size).reshape(units.shape)
        slopes = DERIVATIVE[:, :, None] * self.units[nodes][:, None] / units[:, :, None]
        return self._rows(
            0.0,
            np.zeros(rows.shape),
            linear=(rows[:, :, None], self.coordinate[nodes][:, None], slopes),
            from_points=(rows, self.output[nodes[:, 1:], :states], -1 / units),
        )

    def _limits(self) -> Any:
        """The distances past failure, as [interval, Bernstein coefficient, face]. The first
        coefficient is left out: it is the last of the interval before."""
        mesh, nodes = self.mesh, self.mesh.by_interval
        faces = mesh.nodes.shape[1] + 1 + np.arange(self.failures)
        units = self.face_units[nodes[:, -1], : self.failures]
        rows = np.arange(units.size * DEGREE).reshape(len(mesh), DEGREE, self.failures)

        # A hold runs at the integrator's clearance, from the end of the interval before it.
        on_limit = np.zeros(rows.shape, bool)
        on_limit[:] = mesh.held[:, None, None] == np.arange(self.failures)
        on_limit[:-1, -1] |= on_limit[1:, 0]
        upper = np.where(on_limit, -CLEARANCE, np.full(rows.shape, -self.settings.margin))
        # A start on the limit cannot be asked to have left it at once.
        upper[0, 0] = np.maximum(upper[0, 0], self.values[0, faces] / units[0])

        weights = BERNSTEIN[1:, :, None] / units[:, None, None]
        columns = self.output[nodes][:, None, :, faces]
        lower = np.where(on_limit, upper, -np.inf)
        return self._rows(lower, upper, from_points=(rows[:, :, None], columns, weights))

    def _recovery(self) -> Any:
        units = self.face_units[-1, self.failures :] if not self.dynamics.survival else np.empty(0)
        columns = self.output[-1, self.output.shape[1] - len(units) :]
        entries = np.arange(len(units)), columns, 1 / units
        return self._rows(self.settings.margin, np.full(len(units), np.inf), from_points=entries)

    def _weights(self) -> Any:
        """Those of three or more levels add up to at most 1. Bounds see to that for two."""
        shared = np.unique(self.control, axis=0)[: None if self.control.shape[1] > 1 else 0]
        entries = np.arange(len(shared))[:, None], shared, 1.0
        return self._rows(-np.inf, np.ones(len(shared)), linear=entries)

    def optimum(self, answer: ipopt.Answer, violation: float) -> Optimum:
        mesh, found = self.mesh, answer.variables
        lengths = (found[self.length] * self.length_units)[mesh.arcs] * self.shares
        controls = QUADRATURE @ found[self.control[1:]].reshape(len(mesh), DEGREE, -1)
        moved = replace(
            mesh,
            edges=np.append(0.0, np.cumsum(lengths)),
            nodes=found[self.coordinate] * self.units,
            controls=np.where(mesh.free, controls.clip(0, 1), mesh.controls),
        )
        defects = mesh.nodes[1:].size  # which are the first constraints; the limits come next
        distances = answer.constraints[defects : defects + len(mesh) * DEGREE * self.failures]
        nearest = distances.reshape(len(mesh), DEGREE, self.failures).max(axis=1)
        touches = np.full(len(mesh), -1)
        if self.failures:
            touches = np.where(nearest.max(axis=1) > -TOUCHING, nearest.argmax(axis=1), -1)
        # A jump of the state at the start of an interval would move that interval's defects.
        prices = answer.multipliers[:defects].reshape(len(mesh), DEGREE, -1)
        costates = DERIVATIVE[:, 0] @ (prices / self.units[mesh.by_interval[:, 1:]])
        rates = self._at(moved, self.functions.values, self.widths)[1:, mesh.nodes.shape[1]]
        shortest, longest = self.length_bounds
        has_shrunk = (found[self.length] < 1.001 * shortest).all()
        is_at_bound = (found[self.length] > 0.999 * longest) | has_shrunk
        return Optimum(
            remaining=np.cumsum((rates.reshape(-1, DEGREE) @ QUADRATURE)[::-1])[::-1].copy(),
            costates=costates * self.cost_unit,
            mesh=moved,
            value=answer.objective * self.cost_unit,
            violation=violation,
            converged=answer.converged,
            touching=touches,
            cramped=bool(is_at_bound.any()),
        )
