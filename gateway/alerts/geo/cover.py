"""Covers any ground with a few simple rings, adding as little to it as it can.

1. A carrier's polygon has no holes, and filling one would ring a whole city (Taipei lies inside
   New Taipei). So the ground is cut in two around each large hole.
2. While there are too many pieces, the nearest are joined by a corridor some 30 m wide. A hull
   around them would ring everyone in between.
3. Each piece grows by a hair and is rounded to the grid on which it will be sent.
4. `thinning` takes corners away, moving edges only outward and only to points of that grid.
"""

from collections import defaultdict
from typing import cast

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.alerts.geo.shapes import WORLD
from gateway.alerts.geo.thinning import GRID, Corners, thin

Ring = tuple[tuple[float, float], ...]

_MARGIN = 1.0
"""In steps. Rounding moves a corner by 0.71 at most."""
_SMALL_HOLE = 400
"""In square steps, about 0.05 km²: not worth a shape."""
_MOST_PARTS = 400
"""Beyond this, neighbours are gathered first, so that the time stays in proportion."""
_POINTS_A_RING = 6
"""Any ring can be thinned to four corners and the closing point; this leaves one to spare."""


def cover(ground: BaseGeometry, *, shapes: int, points: int) -> tuple[Ring, ...]:
    """At most `shapes` closed rings of (latitude, longitude), with `points` points in all."""
    if shapes < 1 or points < 5:
        raise ValueError("an area needs at least 1 shape and 5 points")
    parts = _polygons(shapely.transform(ground, lambda degrees: degrees * GRID))
    allowed = max(1, min(shapes, points // _POINTS_A_RING))
    if len(parts) > max(_MOST_PARTS, allowed):
        parts = _gathered(parts)
    whole = shapely.MultiPolygon(parts)
    # Thinning is greedy, so with very few points a plain hull can be the better answer.
    hull = thin([_on_grid(whole.convex_hull)], points - 1) or [_on_grid(whole.envelope)]
    rings = min(_outlines(parts, allowed, points) or hull, hull, key=_area)
    return tuple(
        tuple((y / GRID, x / GRID) for x, y in [*ring.tolist(), ring[0].tolist()]) for ring in rings
    )


def _outlines(parts: list[shapely.Polygon], allowed: int, points: int) -> list[Corners] | None:
    for count in range(allowed, 0, -1):
        pieces = [_on_grid(piece) for piece in _pieces(parts, count)]
        if len(pieces) <= allowed and (rings := thin(pieces, points - len(pieces))):
            return rings
    return None


def _area(rings: list[Corners]) -> float:
    return shapely.union_all([shapely.Polygon(ring) for ring in rings]).area


def _gathered(parts: list[shapely.Polygon]) -> list[shapely.Polygon]:
    """The hull of the small parts in each square of a grid, with the large parts as they are."""
    bounds = shapely.bounds(parts)
    corners, sizes = bounds[:, :2], (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
    side = 10.0
    while len(np.unique(corners // side, axis=0)) > _MOST_PARTS:
        side *= 1.5
    squares: dict[tuple[float, float], list[shapely.Polygon]] = defaultdict(list)
    large: list[shapely.Polygon] = []
    for part, (x, y), size in zip(parts, corners // side, sizes, strict=True):
        (large if size > side else squares[x, y]).append(part)
    hulls = [shapely.MultiPolygon(small).convex_hull for small in squares.values()]
    return _polygons(shapely.union_all([*large, *hulls]))


def _pieces(parts: list[shapely.Polygon], count: int) -> list[shapely.Polygon]:
    """About `count` polygons without holes."""
    holes = sorted(_holes(parts), key=lambda hole: -hole.area)
    spare = min(len(holes), max(count // 2, count - len(parts)))
    if len(parts) > count - spare:
        parts = _joined(parts, count - spare)
        holes = sorted(_holes(parts), key=lambda hole: -hole.area)
    kept = holes[: max(0, count - len(parts))]
    pieces = []
    for part in parts:
        cut = [shapely.Polygon(part.exterior)]
        for hole in _holes([part]):
            if hole in kept:
                cut = [half for p in cut for rest in _polygons(p - hole) for half in _halves(rest)]
        pieces += cut
    return pieces


def _holes(parts: list[shapely.Polygon]) -> list[shapely.Polygon]:
    holes = (shapely.Polygon(ring) for part in parts for ring in part.interiors)
    return [hole for hole in holes if hole.area > _SMALL_HOLE]


def _halves(piece: shapely.Polygon) -> list[shapely.Polygon]:
    """Cut due north from the top of the hole, and due south from its bottom."""
    if not piece.interiors:
        return [piece]
    hole = piece.interiors[0]
    corners = shapely.get_coordinates(hole)
    lines: list[BaseGeometry] = [piece.exterior, hole]
    for north in (1, -1):
        x, y = corners[np.argmax(north * corners[:, 1])]
        ray = shapely.LineString([(x, y), (x, north * 91 * GRID)])
        length = abs(shapely.get_coordinates(ray & piece.exterior)[:, 1] - y).min()
        lines.append(shapely.LineString([(x, y), (x, y + north * (length + 0.01))]))
    faces = _polygons(shapely.polygonize([shapely.union_all(lines)]))
    inside = shapely.Polygon(hole)
    return [face for face in faces if not inside.contains(face.representative_point())]


def _joined(parts: list[shapely.Polygon], count: int) -> list[shapely.Polygon]:
    """Kruskal's method: bridge the shortest gaps until `count` groups are left."""
    corners, owners = shapely.get_coordinates(parts, return_index=True)
    # The shortest link between two groups is always an edge of the Delaunay triangulation.
    edges = shapely.delaunay_triangles(shapely.multipoints(corners), only_edges=True)
    links = shapely.get_coordinates(edges).reshape(-1, 2, 2)
    keys = corners[:, 0] + 1j * corners[:, 1]
    order = np.argsort(keys)
    ends = owners[order[np.searchsorted(keys[order], links[..., 0] + 1j * links[..., 1])]]
    between = ends[:, 0] != ends[:, 1]
    links, ends = links[between], ends[between]

    groups = np.arange(len(parts))
    chosen: list[int] = []
    for link in np.argsort(np.hypot(*(links[:, 0] - links[:, 1]).T), kind="stable").tolist():
        one, other = groups[ends[link]]
        if one != other:
            groups[groups == one] = other
            chosen.append(link)
            if len(parts) - len(chosen) <= count:
                break
    corridors = shapely.buffer(shapely.linestrings(links[chosen]), 0.5, cap_style="square")
    return _polygons(shapely.union_all([*parts, *corridors]))


def _on_grid(piece: BaseGeometry) -> Corners:
    grown = piece.buffer(_MARGIN, join_style="mitre", mitre_limit=2)
    world = shapely.transform(WORLD, lambda degrees: degrees * GRID)
    rounded = shapely.intersection(grown, world, grid_size=1)
    ring = max(_polygons(rounded), key=lambda polygon: polygon.area).exterior
    corners = shapely.get_coordinates(ring)[:-1].astype(np.int64)
    return corners if ring.is_ccw else corners[::-1]


def _polygons(ground: BaseGeometry) -> list[shapely.Polygon]:
    parts = cast("list[BaseGeometry]", shapely.get_parts(ground).tolist())
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]
