"""Two problems in hj_reachability: WENO5 on a logit grid, run backwards to a steady state."""

from types import SimpleNamespace

import hj_reachability as hj
import jax
import jax.numpy as jnp

from adaptive_therapy import Model, Problem, State
from adaptive_therapy.game import equations

HORIZON = 30.0
HALF_WIDTH = 6.0


class Tumour(hj.ControlAndDisturbanceAffineDynamics):
    def __init__(self, problem: Problem) -> None:
        doses = hj.sets.Box(jnp.zeros(1), jnp.full(1, problem.d_max))
        super().__init__("min", "max", doses, hj.sets.Box(jnp.zeros(1), jnp.zeros(1)))
        self.problem = problem

    def open_loop_dynamics(self, state: jax.Array, time: float) -> jax.Array:
        q, p = jax.nn.sigmoid(state)
        return jnp.array(
            [equations.vop_advantage(self.problem, p), equations.gly_advantage(self.problem, q)]
        )

    def control_jacobian(self, state: jax.Array, time: float) -> jax.Array:
        return jnp.array([[0.0], [-1.0]])

    def disturbance_jacobian(self, state: jax.Array, time: float) -> jax.Array:
        return jnp.zeros((2, 1))

    def hamiltonian(self, state: jax.Array, time: float, value: float, slope: jax.Array) -> float:
        untreated = slope @ self.open_loop_dynamics(state, time) + self.problem.sigma
        return untreated + jnp.minimum(
            0, self.problem.d_max * (1 + slope @ self.control_jacobian(state, time)[:, 0])
        )


def values(problem: Problem, starts: list[State], size: int) -> list[float]:
    slowest_fall = problem.d_max - equations.gly_advantage(problem, 0)
    corners = [[-HALF_WIDTH, problem.y_r], [HALF_WIDTH, problem.y_f]]
    per_height = (problem.d_max + problem.sigma) / slowest_fall
    return _solved(Tumour(problem), corners, size, per_height, HORIZON, [s.logit for s in starts])


class Suppression(Tumour):
    def __init__(self, model: Model) -> None:
        super().__init__(SimpleNamespace(**model.parameters))

    def open_loop_dynamics(self, state: jax.Array, time: float) -> jax.Array:
        (q, p), given = jax.nn.sigmoid(state), self.problem
        s, r = given.g_s * (1 - p), given.g_r * (1 - p) - given.beta * q * p
        return jnp.array([s - r, (q * s + (1 - q) * r) / (1 - p)])

    def control_jacobian(self, state: jax.Array, time: float) -> jax.Array:
        q, p = jax.nn.sigmoid(state)
        return -self.problem.alpha * jnp.array([[1.0], [q / (1 - p)]])


def carrere(model: Model, start: tuple[float, float], size: int) -> float:
    """The box is no larger than the best path from the file's start needs."""
    corners = [[-2.0, equations.logit(model.parameters["r_b"])], [5.0, 2.5]]
    point = tuple(map(equations.logit, start))
    return _solved(Suppression(model), corners, size, 40.0, 40.0, [point])[0]


def _solved(
    dynamics: Tumour, corners: list, size: int, per_height: float, horizon: float, points: list
) -> list[float]:
    """It starts from a cost for each unit of height above recovery that is surely too much."""
    edges = (hj.boundary_conditions.extrapolate,) * 2  # its default would be only first-order
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(*jnp.array(corners)), (size, size), edges
    )
    settings = hj.SolverSettings.with_accuracy(
        "very_high", value_postprocessor=lambda _, v: v.at[:, 0].set(0)
    )
    above = per_height * (grid.states[..., 1] - corners[0][1])
    final = hj.step(settings, dynamics, grid, 0.0, above, -horizon, progress_bar=False)
    return [float(grid.interpolate(final, jnp.array(point))) for point in points]
