"""The game with random growth.

Each type's abundance follows dz = z (fitness dt + s dW), with a volatility s and a Brownian motion
of its own. With S = q^2 s_V^2 + (1 - q)^2 s_D^2, Ito's formula gives

    dx = (A - (s_V^2 - s_D^2) / 2) dt + s_V dW_V - s_D dW_D,
    dy = (B - d - (s_G^2 - S) / 2) dt + s_G dW_G - q s_V dW_V - (1 - q) s_D dW_D.
"""

from typing import Any, NamedTuple

import numpy as np

from adaptive_therapy.errors import InputError
from adaptive_therapy.game import equations
from adaptive_therapy.game.equations import Game, Real
from adaptive_therapy.game.problem import LARGEST_RATE, Problem
from adaptive_therapy.support.checks import finite, named_values
from adaptive_therapy.support.files.text import plain_name

LARGEST_VOLATILITY = 10.0
VOLATILITIES = ("noise_d", "noise_g", "noise_v")
"""As columns of a table."""
_TYPES = {
    name: k
    for k, kind in enumerate(("def", "gly", "vop"))
    for name in (kind, f"x{kind[0]}", f"s{kind[0]}", f"noise{kind[0]}")
}


class Noise(NamedTuple):
    """The volatilities of DEF, GLY and VOP cells."""

    s_d: float
    s_g: float
    s_v: float

    @classmethod
    def of(cls, given: Any) -> "Noise":
        """From one volatility for all three types, or one for each, in order or by name."""
        if (record := named_values(given)) is not None:
            by_type = {_TYPES.get(plain_name(key)): value for key, value in record}
            if by_type.keys() != {0, 1, 2} or len(record) != 3:
                raise InputError("noise by name has one volatility for each of DEF, GLY and VOP")
            given = [by_type[k] for k in range(3)]
        listed = isinstance(given, list | tuple) or np.ndim(given) == 1
        if listed and len(given) != 3:
            raise InputError(f"noise is one volatility, or three (DEF, GLY, VOP), not {len(given)}")
        noise = cls(*(finite("noise", s) for s in (given if listed else [given] * 3)))
        if min(noise) < 0 or max(noise) > LARGEST_VOLATILITY:
            worst = min(noise) if min(noise) < 0 else max(noise)
            raise InputError(f"noise must lie between 0 and {LARGEST_VOLATILITY:g}, not {worst:g}")
        if not any(noise):
            raise InputError("noise must be greater than 0; without any, use the plain plan")
        return noise

    def __str__(self) -> str:
        return ",".join(f"{s:g}" for s in self[: 3 if len(set(self)) > 1 else 1])

    def drift_x(self, game: Game, p: Real) -> Real:
        return equations.vop_advantage(game, p) - (self.s_v**2 - self.s_d**2) / 2

    def drift_y(self, game: Game, q: Real) -> Real:
        """Without the drug."""
        return equations.gly_advantage(game, q) - (self.s_g**2 - self._aerobic(q)) / 2

    @property
    def variance_x(self) -> float:
        return self.s_v**2 + self.s_d**2

    def variance_y(self, q: Real) -> Real:
        return self.s_g**2 + self._aerobic(q)

    def covariance(self, q: Real) -> Real:
        return (1 - q) * self.s_d**2 - q * self.s_v**2

    def _aerobic(self, q: Real) -> Real:
        """S."""
        return (q * self.s_v) ** 2 + ((1 - q) * self.s_d) ** 2


class NoisyProblem(NamedTuple):
    problem: Problem
    noise: Noise
    budget: float

    @property
    def columns(self) -> dict[str, float]:
        return {"budget": self.budget, **dict(zip(VOLATILITIES, self.noise, strict=True))}


def checked_budget(budget: Any) -> float:
    if not 1 / LARGEST_RATE <= (budget := finite("budget", budget)) <= LARGEST_RATE:
        raise InputError(f"budget must lie between 1e-06 and {LARGEST_RATE:g}, not {budget:g}")
    return budget
