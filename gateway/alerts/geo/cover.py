"""Covers any ground with a few simple rings, adding as few people to it as it can.

1. Detail that is far too fine for the points at hand is smoothed away, outward.
2. A carrier's polygon has no holes, and filling one would ring a whole city (Taipei lies inside
   New Taipei). So the ground is cut in two around each hole in which many people live.
3. While there are too many pieces, the nearest are joined by a corridor some 30 m wide. A hull
   around them would ring everyone in between.
4. Each piece grows slightly and is rounded to the grid on which it will be sent.
5. `thinning` takes corners away, moving edges only outward and only to points of that grid.

Coordinates are steps of that grid.
"""

from collections import defaultdict

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.alerts.geo.density import EMPTY, Density
from gateway.alerts.geo.shapes import GRID, WORLD, in_steps, polygons_in
from gateway.alerts.geo.thinning import Corners, thin

_WORLD = in_steps(WORLD)
_MARGIN = 1.5
"""In steps. Rounding moves a corner by 0.71 at most, and uniting two outlines rounds again."""
_FEW_PEOPLE = 20
_SMALL_HOLE = 400
"""In square steps, about 0.05 km²: not worth a shape."""
_MOST_PARTS = 400
"""Beyond this, neighbours are gathered first, so that the time stays in proportion."""
_POINTS_A_RING = 6
"""Any ring can be thinned to four corners and the closing point; this leaves one to spare."""


def cover(
    ground: BaseGeometry, density: Density, *, shapes: int, points: int, detail: float
) -> list[Corners]:
    """At most `shapes` rings with `points` points in all, counting the one that closes each.

    Bends smaller than `detail`, as a share of an average edge, are smoothed away first.
    """
    if shapes < 1 or points < 5:
        raise ValueError("an area needs at least 1 shape and 5 points")
    parts = polygons_in(ground)
    allowed = max(1, min(shapes, points // _POINTS_A_RING))
    if len(parts) > max(_MOST_PARTS, allowed):
        parts = _gathered(parts)
    whole = shapely.MultiPolygon(parts)
    edge = whole.length / points
    rings = _outlines(_smoothed(whole, detail * edge), allowed, points, density, edge)
    convex = whole.convex_hull
    if rings and _area(rings) <= convex.area:
        return rings
    # Thinning is greedy, so with very few points a plain hull can be the better answer.
    hull = thin([_on_grid(convex)], points - 1, density) or [_on_grid(whole.envelope)]
    return min(rings or hull, hull, key=lambda rings: _people(_shape(rings), density))


def _smoothed(ground: BaseGeometry, by: float) -> list[shapely.Polygon]:
    if by >= 1:
        smooth = ground.simplify(by).buffer(by + 0.5, join_style="mitre", mitre_limit=2)
        shapely.prepare(smooth)
        if smooth.covers(ground):
            return polygons_in(smooth)
    return polygons_in(ground)


def _outlines(
    parts: list[shapely.Polygon], allowed: int, points: int, density: Density, edge: float
) -> list[Corners] | None:
    # An islet near the shore costs fewer points inside its neighbour's ring than in its own.
    parts = _joined(parts, len(parts), density, free=edge)
    for count in range(allowed, 0, -1):
        pieces = [_on_grid(piece) for piece in _pieces(parts, count, density)]
        if len(pieces) <= allowed and (rings := thin(pieces, points - len(pieces), density)):
            return rings
    return None


def _shape(rings: list[Corners]) -> BaseGeometry:
    return shapely.union_all([shapely.Polygon(ring) for ring in rings])


def _area(rings: list[Corners]) -> float:
    return sum(shapely.Polygon(ring).area for ring in rings)


def _people(shape: BaseGeometry, density: Density) -> float:
    """An estimate, from a grid of samples."""
    west, south, east, north = shape.bounds
    x, y = np.meshgrid(np.linspace(west, east, 40), np.linspace(south, north, 40))
    shapely.prepare(shape)
    inside = shapely.contains_xy(shape, x, y)
    return shape.area * (float(density.at(x[inside], y[inside]).mean()) if inside.any() else EMPTY)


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
    return polygons_in(shapely.union_all([*large, *hulls]))


def _pieces(parts: list[shapely.Polygon], count: int, density: Density) -> list[shapely.Polygon]:
    """About `count` polygons without holes."""

    def worth_keeping() -> list[shapely.Polygon]:
        people = {hole: _people(hole, density) for hole in _holes(parts)}
        return sorted((h for h in people if people[h] > _FEW_PEOPLE), key=lambda h: -people[h])

    holes = worth_keeping()
    spare = min(len(holes), max(count // 2, count - len(parts)))
    if len(parts) > count - spare:
        parts = _joined(parts, count - spare, density)
        holes = worth_keeping()
    kept = holes[: max(0, count - len(parts))]
    pieces = []
    for part in parts:
        cut = [shapely.Polygon(part.exterior)]
        for hole in _holes([part]):
            if hole in kept:
                cut = [
                    half for p in cut for rest in polygons_in(p - hole) for half in _halves(rest)
                ]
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
    faces = polygons_in(shapely.polygonize([shapely.union_all(lines)]))
    inside = shapely.Polygon(hole)
    return [face for face in faces if not inside.contains(face.representative_point())]


def _joined(
    parts: list[shapely.Polygon], count: int, density: Density, free: float = 0
) -> list[shapely.Polygon]:
    """Kruskal's method: bridge the shortest gaps until `count` groups are left.

    A gap shorter than `free`, in which nobody lives, is bridged in any case.
    """
    if len(parts) == 1:
        return parts
    corners, owners = shapely.get_coordinates(parts, return_index=True)
    # The shortest link between two groups is always an edge of the Delaunay triangulation.
    edges = shapely.delaunay_triangles(shapely.multipoints(corners), only_edges=True)
    links = shapely.get_coordinates(edges).reshape(-1, 2, 2)
    keys = corners[:, 0] + 1j * corners[:, 1]
    order = np.argsort(keys)
    ends = owners[order[np.searchsorted(keys[order], links[..., 0] + 1j * links[..., 1])]]
    between = ends[:, 0] != ends[:, 1]
    links, ends = links[between], ends[between]

    lengths = np.hypot(*(links[:, 0] - links[:, 1]).T)
    empty = (lengths < free) & (density.at(*links.mean(axis=1).T) < 2 * EMPTY)
    groups = np.arange(len(parts))
    chosen: list[int] = []
    for link in np.lexsort((lengths, ~empty)).tolist():
        if len(parts) - len(chosen) <= count and not empty[link]:
            break
        one, other = groups[ends[link]]
        if one != other:
            groups[groups == one] = other
            chosen.append(link)
    if not chosen:
        return parts
    corridors = shapely.buffer(shapely.linestrings(links[chosen]), 0.5, cap_style="square")
    return polygons_in(shapely.union_all([*parts, *corridors]))


def _on_grid(piece: BaseGeometry) -> Corners:
    grown = piece.buffer(_MARGIN, join_style="mitre", mitre_limit=2)
    rounded = shapely.intersection(grown, _WORLD, grid_size=1)
    ring = max(polygons_in(rounded), key=lambda polygon: polygon.area).exterior
    corners = shapely.get_coordinates(ring)[:-1].astype(np.int64)
    return corners if ring.is_ccw else corners[::-1]
