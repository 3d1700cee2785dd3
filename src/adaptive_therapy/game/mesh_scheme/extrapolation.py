"""Leaping ahead of values that go round and round the cycle.

With a weak drug, the error falls by only a steady share on each loop. Cut the cycle along part
of one row, and let G take the values on that *cut* once round. G is increasing and concave, so
if r = u - G(u) is not negative at two successive u, and

    (1 + t) r_new - t r_old >= 0 at every node,

then (1 + t) G(u_new) - t G(u_old) is still above the solution. The leap takes the largest such t.
A loop of passes is not exactly G, so the cut is checked at the end.
"""

import numpy as np

from adaptive_therapy.game import equations, landmarks
from adaptive_therapy.game.mesh_scheme import relaxation
from adaptive_therapy.game.mesh_scheme.relaxation import ORDINARY, Sheet
from adaptive_therapy.game.mesh_scheme.tiles import HEIGHT, WIDTH, Tiles
from adaptive_therapy.game.problem import Problem

REACH = 0.6
"""The share of the way from the edge to the fixed point that is cut: outer orbits are slowest."""
CAUTION, LONGEST = 0.97, 2.0
"""The share of the largest t that is taken, and a cap on it."""
AUDIBLE = 30
"""Falls under this many thresholds are partly put off by the tiles, and say nothing of G."""
INNER = 0.72
"""Orbits narrower than this share of the widest that meets no barrier only inherit their values."""
NEARLY, MOST_LOOPS = 1e-3, 15
"""They wait until the cut falls by less than this, or for this many loops."""


class Cut:
    def __init__(self, problem: Problem, sheet: Sheet, tiles: Tiles) -> None:
        size, self.sheet, self.tiles = sheet.resolution, sheet, tiles
        centre = round(size * equations.expit(landmarks.turning_y(problem)))
        below = (centre - sheet.first + tiles.short) // HEIGHT + 1
        self.j = sheet.first + below * HEIGHT - tiles.short - 1
        across = (size - self.j) * equations.expit(-landmarks.turning_x(problem, 0.0))
        cycles = problem.regime == "cyclic" and 1 < below < len(tiles.held) - 3
        columns = min(round(REACH * across / WIDTH), int(across) // WIDTH) if cycles else 0
        start = sheet.starts[self.j] if columns else 0
        self.values = sheet.values[start : start + columns * WIDTH]
        self.gate = below + 1, slice(1, columns + 1)
        """The tiles that read the cut."""
        self._before = self.values.copy()
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._loops = 0
        weak = columns and problem.d_max < equations.gly_advantage(problem, 0.0)
        self._waiting = _widths(problem, sheet, tiles) < INNER if weak else False
        tiles.held[:] = self._waiting

    def close(self) -> None:
        self.tiles.held[self.gate] = True

    def leap(self) -> None:
        """End a loop: extrapolate, and let the values through."""
        reached = self.values.copy()
        fall, noise = self._before - reached, self._scaled(self.tiles.threshold)
        if self._last and (fall > AUDIBLE * noise).any():
            earlier, earlier_fall = self._last
            if (slowing := earlier_fall > fall + noise).any():
                t = (fall + noise)[slowing] / (earlier_fall - fall)[slowing]
                self.values -= CAUTION * min(t.min(), LONGEST) * (earlier - reached)
                self.tiles.pending[*self.gate, 0] = np.inf
                self.tiles.pending[self.gate[0], self.gate[1].stop, 0] = np.inf
        self._last, self._before = (reached, fall), self.values.copy()
        self._loops += 1
        if self._waiting is not False and (
            self._loops >= MOST_LOOPS or (fall < self._scaled(NEARLY)).all()
        ):
            self._waiting, self._last = False, None  # G changes as the inner orbits join in
        self.tiles.held[:] = self._waiting

    def is_sound(self) -> bool:
        """Whether no leap has left a value below its equation. Elsewhere none can be."""
        size = self.sheet.resolution
        if not len(self.values):
            return True
        candidates = np.empty((2, size + 8))
        bits = np.empty((self.j - self.sheet.first + 1, size // 8 + 1), np.uint8)
        relaxation.choose(self.sheet, self.j, self.j + 1, candidates, bits)
        shortfall = candidates[:, : len(self.values)].min(axis=0) - self.values
        return bool((shortfall <= self._scaled(3 * self.tiles.threshold)).all())

    def _scaled(self, change: float) -> np.ndarray:
        return change * np.maximum(1, self.values / ORDINARY)


def _widths(problem: Problem, sheet: Sheet, tiles: Tiles) -> np.ndarray:
    """For each tile, its widest drug-free orbit, as a share of the widest that meets no barrier."""
    size, (rows, columns) = sheet.resolution, tiles.held.shape
    j = sheet.first - tiles.short + HEIGHT * (np.arange(rows)[:, None] - 0.5)
    j = np.clip(j, sheet.first, sheet.last)
    i = np.clip(WIDTH * np.arange(-1, columns), 0.5, size - j - 0.5)
    levels = equations.conserved(problem, np.log((size - j - i) / i), np.log(j / (size - j)))
    heights = np.array([landmarks.turning_y(problem), problem.y_r, problem.y_f])
    centre, *ends = equations.conserved(problem, landmarks.turning_x(problem, 0.0), heights)
    above = np.maximum(levels[:, :-1], levels[:, 1:]) - centre
    return np.sqrt(np.maximum(above, 0) / (min(ends) - centre))
