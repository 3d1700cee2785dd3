"""Speeding up the iteration where values go round and round the game's cycle.

With a weak drug an optimal path makes many loops, and each loop of passes removes only a steady
fraction of the error. The remedy is to extrapolate the iterates, much as in Aitken's method, on a
Poincaré section: a part of one row, which the outer orbits cross once in each loop.

Let the return map G take the values u on the section once round the cycle, so that the solution
is its fixed point. The iteration must stay above the solution, since values can only fall. G is
increasing and concave. So if the residual r = u - G(u) is not negative at two successive u, and

    (1 + t) r_new - t r_old >= 0 at every node,

then (1 + t) G(u_new) - t G(u_old) is still above the solution. We take nearly the largest such t.
That guarantee is only approximate here: a loop of passes is not exactly G, and the inequality is
tested only to within the iteration's tolerance. So the section is checked at the end.
"""

from typing import NamedTuple

import numpy as np

from adaptive_therapy.game import equations, landmarks
from adaptive_therapy.game.mesh_scheme import relaxation
from adaptive_therapy.game.mesh_scheme.relaxation import BYTE, DOWN, RELATIVE_ABOVE, Workspace
from adaptive_therapy.game.mesh_scheme.tiles import HEIGHT, WIDTH, Tiles
from adaptive_therapy.game.problem import Problem

# These constants affect the work that a solve takes, and not the limit to which it converges.
SECTION_LENGTH = 0.6
"""As a fraction of the way from the edge x_D = 0 to the centre of the cycle. The outer orbits are
the slowest to converge, and every further node is one more constraint on t."""
SAFETY_FACTOR = 0.97
"""The fraction of the largest t that is taken. An overshoot costs a whole second solve."""
LARGEST_T = 2.0
"""A cap on t, because extrapolating magnifies any error in the residuals."""
LEAST_RESIDUAL = 30
"""In the tiles' thresholds. Tiles put off smaller changes in part, so those say nothing of G."""
INNER_WIDTH = 0.72
"""Orbits narrower than this fraction of the widest that meets no barrier are *inner* ones. They
only inherit their values from outside, so work on them is wasted until the section has settled."""
NEARLY_SETTLED = 1e-3
"""The inner orbits stay frozen until every residual is below this."""
MOST_FROZEN_LOOPS = 15
"""They are released after this many loops in any case, lest the section be waiting for them."""
OVERSHOOT_ALLOWED = 3
"""In the tiles' thresholds. Converged values are themselves only good to about one of those."""


class _Loop(NamedTuple):
    """What one loop of passes did on the section."""

    reached: np.ndarray
    """G(u)"""
    residual: np.ndarray
    """u - G(u)"""


class Section:
    """The Poincaré section: the start of the top row of some tiles, level with the cycle's centre.

    The flow crosses it downwards, so it is read by the tiles just above. Those are frozen for the
    rest of a loop once they have read it, so that values go round exactly once.
    """

    @classmethod
    def of(cls, problem: Problem, workspace: Workspace, tiles: Tiles) -> "Section | None":
        """The section, or None if there is no cycle or the mesh has no room for one."""
        size = workspace.resolution
        centre_j = round(size * equations.expit(landmarks.turning_y(problem)))
        tile_row = (centre_j - workspace.first + tiles.missing_rows) // HEIGHT + 1
        top_tile_row = len(tiles.frozen) - 2
        if problem.regime != "cyclic" or not 1 < tile_row < top_tile_row - 1:
            return None
        j = workspace.first + tile_row * HEIGHT - tiles.missing_rows - 1
        centre_i = (size - j) * equations.expit(-landmarks.turning_x(problem, 0.0))
        tile_columns = min(round(SECTION_LENGTH * centre_i / WIDTH), int(centre_i) // WIDTH)
        if tile_columns == 0:
            return None
        return cls(problem, workspace, tiles, j=j, tile_row=tile_row, tile_columns=tile_columns)

    def __init__(
        self,
        problem: Problem,
        workspace: Workspace,
        tiles: Tiles,
        *,
        j: int,
        tile_row: int,
        tile_columns: int,
    ) -> None:
        self._workspace = workspace
        self._tiles = tiles
        self._j = j
        start = workspace.starts[j]
        self._values = workspace.values[start : start + tile_columns * WIDTH]  # a view
        self._row_above = tile_row + 1
        self._tile_columns = tile_columns

        self._at_start_of_loop = self._values.copy()
        self._previous: _Loop | None = None
        self._loops = 0

        self._frozen_inner: np.ndarray | None = None
        drug_is_weak = problem.d_max < equations.gly_advantage(problem, 0.0)
        if drug_is_weak:
            self._frozen_inner = _orbit_widths(problem, workspace, tiles) < INNER_WIDTH
        self._freeze_only_inner_orbits()

    def freeze_readers(self) -> None:
        """Keep the section's new values from going round again before the loop has ended."""
        self._tiles.frozen[self._row_above, 1 : self._tile_columns + 1] = True

    def end_loop(self) -> None:
        """Extrapolate from the last two loops, and let the result through to the tiles above."""
        reached = self._values.copy()
        latest = _Loop(reached=reached, residual=self._at_start_of_loop - reached)
        if self._previous is not None:
            self._extrapolate(self._previous, latest)
        self._previous = latest
        self._at_start_of_loop = self._values.copy()
        self._loops += 1

        if self._frozen_inner is not None:
            nearly_settled = (latest.residual < self._scaled(NEARLY_SETTLED)).all()
            if nearly_settled or self._loops >= MOST_FROZEN_LOOPS:
                self._frozen_inner = None
                self._previous = None  # G changes as the inner orbits join in
        self._freeze_only_inner_orbits()

    def has_overshot(self) -> bool:
        """Whether a value was left below both of its candidates. Only the section's can be."""
        workspace, j = self._workspace, self._j
        candidates = relaxation.new_candidates(workspace.resolution)
        unused_bits = np.empty(
            (j - workspace.first + 1, workspace.resolution // BYTE + 1), np.uint8
        )
        relaxation.choose_doses(workspace, j, j + 1, candidates, unused_bits)
        shortfall = candidates[:, : len(self._values)].min(axis=0) - self._values
        return not (shortfall <= self._scaled(OVERSHOOT_ALLOWED * self._tiles.threshold)).all()

    def _extrapolate(self, old: _Loop, new: _Loop) -> None:
        """Lower the section's values by the module's formula, if the residuals can be trusted."""
        uncertainty = self._scaled(self._tiles.threshold)
        if not (new.residual > LEAST_RESIDUAL * uncertainty).any():
            return
        # Only a node whose residual is shrinking sets a limit on t.
        shrinking = old.residual > new.residual + uncertainty
        if not shrinking.any():
            return
        limits = (new.residual + uncertainty)[shrinking] / (old.residual - new.residual)[shrinking]
        t = SAFETY_FACTOR * min(limits.min(), LARGEST_T)
        self._values -= t * (old.reached - new.reached)
        # The tile diagonally above the section's end may read its last node.
        self._tiles.pending[self._row_above, 1 : self._tile_columns + 2, DOWN] = np.inf

    def _freeze_only_inner_orbits(self) -> None:
        self._tiles.frozen[:] = False if self._frozen_inner is None else self._frozen_inner

    def _scaled(self, change: float) -> np.ndarray:
        """A tolerance for each node of the section, which grows in proportion for large values."""
        return change * np.maximum(1, self._values / RELATIVE_ABOVE)


def _orbit_widths(problem: Problem, workspace: Workspace, tiles: Tiles) -> np.ndarray:
    """For each tile, its widest drug-free orbit, as a fraction of the widest that meets no barrier.

    Orbits are the level curves of the conserved quantity H, which is quadratic near the centre. So
    the root of H's rise above the centre serves as a width. It is taken at both ends of each tile.
    """
    size = workspace.resolution
    rows, columns = tiles.frozen.shape
    middle_j = workspace.first - tiles.missing_rows + HEIGHT * (np.arange(rows)[:, None] - 0.5)
    j = np.clip(middle_j, workspace.first, workspace.last)
    i = np.clip(WIDTH * np.arange(-1, columns), 0.5, size - j - 0.5)  # logits are infinite on edges
    levels = equations.conserved(problem, np.log((size - j - i) / i), np.log(j / (size - j)))

    heights = np.array([landmarks.turning_y(problem), problem.y_r, problem.y_f])
    centre, *barriers = equations.conserved(problem, landmarks.turning_x(problem, 0.0), heights)
    rise = np.maximum(levels[:, :-1], levels[:, 1:]) - centre
    return np.sqrt(np.maximum(rise, 0) / (min(barriers) - centre))
