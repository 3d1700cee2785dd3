"""The equations of the game. They stand here and nowhere else.

A tumour is a mix of glycolytic cells (GLY), overproducers of VEGF (VOP) and defectors (DEF), whose
fractions x_G, x_V and x_D follow replicator equations. The dose d lowers the fitness of GLY cells.
With p = x_G and q = x_V / (x_V + x_D), the paper's controlled system (Box 2) is

    q' = q (1 - q) A(p),          A(p) = b_v / (n + 1) * (1 + p + ... + p^n) - c,
    p' = p (1 - p) (B(q) - d),    B(q) = b_a / (n + 1) - (b_v - c) q.

In the coordinates x = logit q and y = logit p it reads x' = A, y' = B - d. Since A depends only on
y and B only on x, a constant dose d has the first integral

    H_d(x, y) = F(y) - G_d(x),    where F' = A and G_d' = B - d.

Every function takes floats or NumPy arrays, and those in `COMPILED` also run inside kernels.
"""

from typing import Any, Protocol, TypeAlias

import numpy as np

Real: TypeAlias = Any
"""A float, or an array of floats."""

LOWEST_LOGIT = -700.0
"""`expit` takes anything lower as this, because exp overflows a little above 709."""


class Game(Protocol):
    """Anything with the four parameters of the game."""

    @property
    def b_a(self) -> float: ...
    @property
    def b_v(self) -> float: ...
    @property
    def c(self) -> float: ...
    @property
    def n(self) -> int: ...


def expit(x: Real) -> Real:
    """The logistic function, which is the inverse of logit."""
    return 1.0 / (1.0 + np.exp(-np.maximum(x, LOWEST_LOGIT)))


def logit(p: Real) -> Real:
    """log(p / (1 - p)), infinite at 0 and 1."""
    with np.errstate(divide="ignore"):
        return np.log(p) - np.log1p(-p)


def softplus(x: Real) -> Real:
    """log(1 + exp(x)), the integral of expit, in a form that cannot overflow."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def fractions(q: Real, p: Real) -> tuple[Real, Real, Real]:
    """(x_D, x_G, x_V) from the reduced coordinates."""
    return (1 - q) * (1 - p), p, q * (1 - p)


def vop_advantage(game: Game, p: Real) -> Real:
    """A(p): how much fitter VOP cells are than DEF cells. It increases with p."""
    powers = 1.0 + p  # 1 + p + ... + p^n, by Horner's rule
    for _ in range(game.n - 1):
        powers = 1.0 + p * powers
    return game.b_v / (game.n + 1) * powers - game.c


def gly_advantage(game: Game, q: Real) -> Real:
    """B(q): how much fitter untreated GLY cells are than the aerobic cells."""
    return game.b_a / (game.n + 1) - (game.b_v - game.c) * q


def advantage_slopes(game: Game, q: Real, p: Real) -> tuple[Real, Real]:
    """(dA/dy, dB/dx), which drive Pontryagin's costates."""
    series = 0.0 * p  # 1 + 2 p + ... + n p^(n - 1), by Horner's rule
    for k in range(game.n, 0, -1):
        series = k + p * series
    da_dy = game.b_v / (game.n + 1) * series * p * (1 - p)
    db_dx = (game.c - game.b_v) * q * (1 - q)
    return da_dy, db_dx


def reduced_velocity(game: Game, q: Real, p: Real, d: Real) -> tuple[Real, Real]:
    """(q', p') under the dose d."""
    return q * (1 - q) * vop_advantage(game, p), p * (1 - p) * (gly_advantage(game, q) - d)


def simplex_velocity(game: Game, q: Real, p: Real, d: Real) -> tuple[Real, Real, Real]:
    """(x_D', x_G', x_V') under the dose d: the replicator equations."""
    dq, dp = reduced_velocity(game, q, p, d)
    return -(1 - q) * dp - (1 - p) * dq, dp, (1 - p) * dq - q * dp


def logit_velocity(game: Game, x: Real, y: Real, d: Real) -> tuple[Real, Real]:
    """(x', y') under the dose d."""
    return vop_advantage(game, expit(y)), gly_advantage(game, expit(x)) - d


def vop_potential(game: Game, y: Real) -> Real:
    """F(y), the integral of A. It is convex.

    Since dp/dy = p (1 - p), the integral of p^k is softplus(y) less the sum of p^m / m over
    0 < m < k. Adding these up for k = 1, ..., n gives the series below.
    """
    p = expit(y)
    series = 0.0 * p  # the sum of (n - m) p^m / m over 0 < m < n, by Horner's rule
    for m in range(game.n - 1, 0, -1):
        series = p * (series + (game.n - m) / m)
    return game.b_v / (game.n + 1) * (y + game.n * softplus(y) - series) - game.c * y


def gly_potential(game: Game, x: Real, d: Real) -> Real:
    """G_d(x), the integral of B - d. It is concave if b_v > c."""
    return (game.b_a / (game.n + 1) - d) * x - (game.b_v - game.c) * softplus(x)


def conserved(game: Game, x: Real, y: Real, d: Real = 0.0) -> Real:
    """H_d(x, y), which is constant under the constant dose d."""
    return vop_potential(game, y) - gly_potential(game, x, d)


COMPILED = (
    expit,
    softplus,
    vop_advantage,
    gly_advantage,
    advantage_slopes,
    reduced_velocity,
    simplex_velocity,
    logit_velocity,
    vop_potential,
    gly_potential,
    conserved,
)
"""`game.flow` makes these known to numba, so that importing this module does not load it."""
