"""Takes corners from rings so that each ring only ever grows.

There are two moves, and each saves one corner. A corner that points inward is dropped. Two
neighbours that point outward are replaced by the point at which the edges beside them would meet.
Each round makes the moves that add the fewest people, many at once so that numpy does the work.
Coordinates are whole numbers, so "outward" is exact.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from numpy.typing import NDArray

from gateway.alerts.geo.density import Density
from gateway.alerts.geo.shapes import GRID

Corners = NDArray[np.int64]
"""Rows of x and y, anticlockwise, without the closing point."""
Indices = NDArray[np.intp]

_WORLD = (180 * GRID, 90 * GRID)
_SAMPLES = (
    np.array(
        [(i + 1, j + 1, 10 - i - j) for i in (0, 3, 6, 9) for j in range(0, 10 - i, 3)]
        + [(i + 2, j + 2, 8 - i - j) for i in (0, 3, 6) for j in range(0, 7 - i, 3)]
    ).T
    / 12
)
"""Sixteen points spread evenly over a triangle, as weights of its corners."""


def thin(rings: list[Corners], corners: int, density: Density) -> list[Corners] | None:
    """The rings with at most `corners` corners in all, or None if no move is left before that."""
    state = _Rings(
        np.vstack(rings),
        np.repeat(np.arange(len(rings)), [len(ring) for ring in rings]),
        np.zeros(sum(map(len, rings)), dtype=bool),
    )
    unblocked_at = len(state.points)
    while (excess := len(state.points) - corners) > 0:
        moves, targets = state.cheapest_moves(-(-excess // 3), density)
        if moves.size:
            state = state.after(moves, targets)
        elif len(state.points) == unblocked_at:
            return None
        # What stood in the way of a cheap move may be gone by now.
        if not moves.size or len(state.points) < 0.9 * unblocked_at:
            unblocked_at = len(state.points)
            state.blocked[:] = False
    return np.split(state.points, np.flatnonzero(np.diff(state.ring)) + 1)


@dataclass(slots=True)
class _Rings:
    points: Corners
    ring: Indices
    """The ring to which each point belongs."""
    blocked: NDArray[np.bool_]
    """Points whose move would make their ring cross itself."""

    def neighbours(self) -> tuple[Indices, Indices]:
        firsts = np.flatnonzero(np.diff(self.ring, prepend=-1))
        lasts = np.append(firsts[1:], len(self.ring)) - 1
        before, after = np.arange(-1, len(self.ring) - 1), np.arange(1, len(self.ring) + 1)
        before[firsts], after[lasts] = lasts, firsts
        return before, after

    def cheapest_moves(self, most: int, density: Density) -> tuple[Indices, Corners]:
        """Moves that share no edge. A move puts a point at its target and drops the next one."""
        before, after = self.neighbours()
        a, b = self.points[before], self.points
        c, d = b[after], b[after[after]]
        turn = _cross(b - a, c - b)
        drop = turn[after] <= 0
        meet = (turn > 0) & ~drop & (_cross(b - a, d - c) > 0)

        targets = b.copy()
        targets[meet] = _apex(a[meet], b[meet], c[meet], d[meet])
        meet &= (abs(targets) <= _WORLD).all(axis=1)
        # Twice the area between the old edges a-b-c-d and the new ones a-target-d.
        added = _cross(targets - a, d - a) - _cross(b - a, c - a) - _cross(c - a, d - a)
        possible = np.flatnonzero((drop | meet) & ~self.blocked)
        # What a move adds is the triangle b-c-d, or the triangle b-c-apex.
        triangles = np.stack([b, c, np.where(drop[:, None], d, targets)], axis=2)[possible]
        crowding = density.at(triangles[:, 0] @ _SAMPLES, triangles[:, 1] @ _SAMPLES).sum(axis=1)
        # Break ties in a scattered order. Otherwise a regular shape gets one move in each round.
        scatter = possible * 40503 % 65536
        cheapest = possible[np.lexsort((scatter, added[possible] * crowding))[:most]]

        rank = np.full(len(b), len(b))
        rank[cheapest] = np.arange(len(cheapest))
        rivals = (before[before], before, after, after[after])
        wins = np.all([rank[cheapest] <= rank[rival[cheapest]] for rival in rivals], axis=0)
        return cheapest[wins], targets

    def after(self, moves: Indices, targets: Corners) -> Self:
        """The rings after those of the moves that leave them simple."""
        before, after = self.neighbours()
        while True:
            points, blocked = self.points.copy(), self.blocked.copy()
            points[moves] = targets[moves]
            for near in (before[before[moves]], before[moves], after[after[moves]]):
                blocked[near] = False
            kept = np.ones(len(points), dtype=bool)
            kept[after[moves]] = False
            moved = type(self)(points[kept], self.ring[kept], blocked[kept])
            guilty = moved.crossing((np.cumsum(kept) - 1)[moves])
            if not guilty.any():
                return moved
            self.blocked[moves[guilty]] = True
            moves = moves[~guilty]

    def crossing(self, changed: Indices) -> NDArray[np.bool_]:
        """For each changed point, whether it is to blame for a ring that meets itself."""
        rings = np.asarray(shapely.linearrings(self.points, indices=self.ring))
        suspects: NDArray[np.bool_] = ~shapely.is_simple(rings)[self.ring[changed]]
        if not suspects.any():
            return suspects
        before, after = self.neighbours()
        edges = np.asarray(shapely.linestrings(np.stack([self.points, self.points[after]], axis=1)))
        new = np.concatenate([changed[suspects], before[changed[suspects]]])
        which, other = shapely.STRtree(edges).query(edges[new], predicate="intersects")
        edge = new[which]
        apart = (other != edge) & (other != before[edge]) & (other != after[edge])
        crossed = edge[apart & (self.ring[edge] == self.ring[other])]
        guilty = np.isin(changed, crossed) | np.isin(before[changed], crossed)
        return guilty if guilty.any() else suspects


def _apex(a: Corners, b: Corners, c: Corners, d: Corners) -> Corners:
    """A grid point beyond both the line a-b and the line c-d, near where they meet."""
    u, v = (b - a).astype(float), (d - c).astype(float)
    # Push both lines out by more than rounding can take back.
    p = b + 0.75 * u[:, ::-1] * (1, -1) / np.hypot(*u.T)[:, None]
    q = c + 0.75 * v[:, ::-1] * (1, -1) / np.hypot(*v.T)[:, None]
    apex = p + u * (_cross(q - p, v) / _cross(u, v))[:, None]
    corners: Corners = np.rint(apex.clip(-1e8, 1e8)).astype(np.int64)
    return corners


def _cross(u: NDArray[np.number], v: NDArray[np.number]) -> NDArray[np.number]:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
