"""A model and a start, made ready for integration.

The working coordinates and the time scales are read from the equations, and not from the `scale` of
the file, which is for grids and pictures. A range only helps to say what a small or a large change
is.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from adaptive_therapy.models.axes import WIDTH
from adaptive_therapy.models.formulas import Tree
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.simulation import functions, kernels, ode, steps
from adaptive_therapy.models.simulation.functions import Structure
from adaptive_therapy.models.simulation.ode import Ode
from adaptive_therapy.models.survey import Survey
from adaptive_therapy.support.runtime.addresses import call_with

TOLERANCE, CLEARANCE = 1e-10, 1e-6
"""Of a run that is reported. The clearance outlasts the error of ten thousand steps, and changes a
value by about a millionth."""
STRIDE = 0.04
"""Short enough for a path to look smooth in a picture."""
HORIZON = 2000.0
"""A run without an end is followed for at least this many times the slowest state's time scale."""
WIDEST_SPREAD = 1e3
"""Of the time scales. A state that is slower still may merely be at rest at the start."""
NO_LOG = np.empty((0, 0))
MOST_STEPS = 300_000
"""For one run. It is about a quarter of a second, or some thousands of cycles."""


@dataclass(frozen=True)
class Dynamics:
    model: Model
    start: Mapping[str, float]

    @staticmethod
    def of(model: Model, start: Any) -> "Dynamics":
        return _shared(model, model.state(start))

    @property
    def survey(self) -> Survey:
        return self.model.system.survey

    @property
    def survival(self) -> bool:
        return self.model.objective == "survival"

    @cached_property
    def vertices(self) -> np.ndarray:
        """The control of each level, from no drug to MTD."""
        return np.eye(functions.LEVELS)[:, 1:].copy()

    @cached_property
    def _first(self) -> np.ndarray:
        return np.array([self.start[name] for name in self.model.states], float)

    @cached_property
    def structure(self) -> Structure:
        """A population, whose rate vanishes with it, is integrated as its logarithm, and a share
        as its logit. They then keep their relative accuracy however near to extinction they come.
        """
        scales = []
        for k, value in enumerate(self._first):
            if not (value > 0 and self._vanishes(k, 0.0, 1e-40 * value, 1e-80 * value)):
                scales.append("linear")
            else:
                is_share = value < 1 and self._vanishes(k, 1.0, 1 - 1e-6, 1 - 1e-12)
                scales.append("logit" if is_share else "log")
        return Structure(self.model._equations, tuple(scales))

    def _vanishes(self, k: int, edge: float, near: float, nearer: float) -> bool:
        """Whether a state's rate is proportional to its distance from an edge, at every dose.

        A factor of ten is allowed, for the logarithm in Gompertz's law.
        """
        states = np.column_stack(
            [self._first, self.survey.open_states[:, ::67]]
        )  # a spread of them
        per_capita = []
        for value in (near, nearer):
            states[k] = value
            rates = [self.survey.rates_at(states, dose)[k] for dose in self.survey.doses]
            per_capita.append(np.abs(rates).max() / abs(value - edge))
        return bool(per_capita[1] <= 10 * per_capita[0] < math.inf)

    def coordinates(self, states: np.ndarray) -> np.ndarray:
        """Both are indexed [..., state]."""
        found = np.array(states, float)
        with np.errstate(divide="ignore"):
            for k, scale in enumerate(self.structure.scales):
                if scale != "linear":
                    x = np.clip(found[..., k], 0, 1 if scale == "logit" else None)
                    found[..., k] = np.log(x if scale == "log" else x / (1 - x))
        return found

    def states(self, coordinates: np.ndarray) -> np.ndarray:
        found = np.array(coordinates, float)
        for k, scale in enumerate(self.structure.scales):
            if scale != "linear":
                grown = np.exp(np.minimum(found[..., k], 700))
                found[..., k] = grown if scale == "log" else grown / (1 + grown)
        return found

    @cached_property
    def is_linear(self) -> np.ndarray:
        return np.array([scale == "linear" for scale in self.structure.scales])

    @cached_property
    def sizes(self) -> np.ndarray:
        """For each state, the least magnitude that is known to matter: a part of its range, its
        start, what it soon grows to from zero, or where a condition changes as it falls."""
        sizes = []
        for k, axis in enumerate(self.survey.axes):
            size = min(axis.unit, abs(self._first[k]) or math.inf)
            if axis.low >= 0:
                inflows = [self.survey.rates_at(self._first, d)[k] for d in self.survey.doses]
                if not self._first[k]:
                    size = min(
                        [size, *(r / self.survey.speeds.drift_speed for r in inflows if r > 0)]
                    )
                states = np.repeat(self._first[:, None], 40, axis=1)
                states[k] = size * 10.0 ** -np.arange(40)
                for level in self.survey.levels_at(states).values():
                    changes = (level > 0) != (level[0] > 0)
                    size = min(size, states[k, changes].max(initial=0.0) or size)
            sizes.append(size)
        return np.array(sizes)

    def magnitudes(self, coordinates: np.ndarray) -> np.ndarray:
        """The change of each coordinate that is a relative change of one."""
        return np.where(self.is_linear, np.abs(coordinates) + self.sizes, 1.0)

    @cached_property
    def extents(self) -> np.ndarray:
        """For `Ode.extents`. The ends of a range are set in a little, where a rate is defined."""
        low, high = np.array([(axis.low, axis.high) for axis in self.survey.axes]).T
        # A logarithm needs a finite end. It is put where the state has as good as died out.
        tiny = np.where(self.is_linear, 1e-30, 1e-6) * self.sizes
        ends = self.coordinates(np.array([low, high]))
        inner = self.coordinates(
            np.array([low + tiny + 1e-12 * abs(low), high - 1e-12 * abs(high)])
        )
        ends = np.where(self.is_linear | np.isinf(ends), inner, ends).clip(-1e300, 1e300)
        linear = self.is_linear
        rows = [*ends, linear * self.sizes, np.where(linear, (high - low) / WIDTH, 1.0)]
        others = np.repeat([[-math.inf], [math.inf], [0.0], [1.0]], ode.STATES, axis=1)
        return np.hstack([others, rows])

    @cached_property
    def constants(self) -> np.ndarray:
        return np.array([*self.model.parameters.values(), *self.survey.doses, *self.sizes])

    @cached_property
    def speeds(self) -> tuple[float, float]:
        """Of the slowest and the fastest state, at the start.

        A state's speed is its relative rate of change, or if that is more, the rate at which it
        returns to balance, under the dose that makes it greatest.
        """
        here = self.coordinates(self._first)
        magnitudes, speeds = self.magnitudes(here), np.zeros(len(here))
        # A state that starts from nearly nothing is not fast merely for that.
        reaches = np.maximum(magnitudes, self.extents[ode.REACH, ode.STATES :])
        for vertex in self.vertices:
            velocity = self._velocity(here, vertex)
            nudged = [self._velocity(z, vertex) for z in here + np.diag(1e-6 * magnitudes)]
            returning = (np.diag(nudged) - velocity) / 1e-6
            speeds = np.fmax(speeds, np.fmax(abs(velocity) / reaches, abs(returning) / magnitudes))
        if not len(speeds := speeds[(speeds > 0) & np.isfinite(speeds)]):
            return self.survey.speeds.slowest, self.survey.speeds.drift_speed
        return float(max(speeds.min(), speeds.max() / WIDEST_SPREAD)), float(speeds.max())

    def _velocity(self, coordinates: np.ndarray, control: np.ndarray) -> np.ndarray:
        point = np.append(np.zeros(ode.STATES), coordinates)
        slope = np.empty_like(point)
        call_with(functions.rates_address(self.structure), point, control, self.constants, slope)
        return slope[ode.STATES :]

    def faces(self, coordinates: np.ndarray, control: np.ndarray) -> np.ndarray:
        """[(distance past it, rate of that), face]"""
        point, slope = np.zeros((2, ode.STATES + len(coordinates)))
        point[ode.STATES :], slope[ode.STATES :] = coordinates, self._velocity(coordinates, control)
        found = np.empty((2, sum(self.face_counts)))
        call_with(functions.faces_address(self.structure), point, slope, self.constants, found)
        return found

    @property
    def is_over(self) -> bool:
        """Whether the start has already failed or recovered."""
        distances = self.faces(self.coordinates(self._first), self.vertices[0])[0]
        failure, recovery = np.split(distances > ode.ON_LIMIT, self.face_counts[:1])
        return bool(failure.any() or (recovery.size and recovery.all()))

    @property
    def default_horizon(self) -> float:
        return float(f"{HORIZON / self.speeds[0]:.1g}")

    def initial_point(self) -> np.ndarray:
        """The point at which a run begins."""
        point = np.append(np.zeros(ode.STATES), self.coordinates(self._first))
        point[[ode.STEP, ode.NEAREST]] = 0.1 / self.speeds[1], math.inf
        return point

    @cached_property
    def face_counts(self) -> tuple[int, int]:
        equations = self.model._equations
        return len(equations.faces("failure")), len(equations.faces("recovery"))

    def ode(self, guarded: bool = False, trigger: Tree | None = None) -> Ode:
        """For a run that is to be reported. Each call gives scratch rows of its own."""
        (failures, recoveries), entries = self.face_counts, self.extents.shape[1]
        columns = max(entries, 2 * (failures + recoveries + 1), self.vertices.shape[1])
        return Ode(
            rates=functions.rates_address(self.structure),
            faces=functions.faces_address(self.structure, trigger),
            failures=failures,
            recoveries=recoveries,
            triggers=int(trigger is not None),
            constants=self.constants,
            extents=self.extents,
            vertices=self.vertices,
            slowest_rate=self.speeds[0],
            tolerance=TOLERANCE,
            clearance=CLEARANCE,
            stride=STRIDE,
            guarded=guarded,
            ignores_failure=False,
            watch=ode.NEVER,
            work=np.zeros((steps.scratch_rows(entries), columns)),
        )

    def rough_ode(self, guarded: bool = False) -> Ode:
        """For searches, which try thousands of runs. Its steps are some ten times as long."""
        return self.ode(guarded)._replace(tolerance=1e-7, clearance=1e-5, stride=1.0)


_shared = lru_cache(maxsize=64)(Dynamics)


def integrated(
    equations: Ode, points: Any, ends: Any, controls: np.ndarray, most: int = MOST_STEPS
) -> np.ndarray:
    """Where each point has got to after its arcs. As `kernels.integrate`, but arrays broadcast."""
    points = np.array(points, float, ndmin=2)
    shape = len(points), np.shape(ends)[-1] if np.ndim(ends) else 1
    all_ends, all_controls = np.empty(shape), np.empty((*shape, controls.shape[-1]))
    all_ends[:], all_controls[:] = ends, controls
    kernels.integrate(equations, points, all_ends, all_controls, NO_LOG, most)
    return points
