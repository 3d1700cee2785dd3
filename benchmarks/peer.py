"""The base problem in hj_reachability: WENO5 on a logit grid, run backwards to a steady state."""

import hj_reachability as hj
import jax
import jax.numpy as jnp

from adaptive_therapy import Problem, State
from adaptive_therapy.models.game import equations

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
        return untreated + jnp.minimum(0, self.problem.d_max * (1 - slope[1]))


def values(problem: Problem, starts: list[State], size: int) -> list[float]:
    corners = jnp.array([[-HALF_WIDTH, problem.y_r], [HALF_WIDTH, problem.y_f]])
    edges = (hj.boundary_conditions.extrapolate,) * 2  # its default would be only first-order
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(*corners), (size, size), edges
    )
    slowest_fall = problem.d_max - equations.gly_advantage(problem, 0)
    under_mtd = (grid.states[..., 1] - problem.y_r) * (problem.d_max + problem.sigma) / slowest_fall
    settings = hj.SolverSettings.with_accuracy(
        "very_high", value_postprocessor=lambda _, v: v.at[:, 0].set(0)
    )
    final = hj.step(settings, Tumour(problem), grid, 0.0, under_mtd, -HORIZON, progress_bar=False)
    return [float(grid.interpolate(final, jnp.array(start.logit))) for start in starts]
