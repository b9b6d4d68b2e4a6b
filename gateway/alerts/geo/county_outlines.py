"""Outlines of any set of whole counties, put together from outlines that are shipped.

Each county is shipped at several sizes, from 6 points to 400. For a set, each county gets the size
at which one more point spares the same number of people. The outlines are then united, which frees
the points along the borders between them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from channel_adapters.notice import ShapeLimits
from gateway.alerts.geo.atlas import DATA, atlas
from gateway.alerts.geo.density import AVOIDED
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.alerts.geo.ground import Ground
from gateway.alerts.geo.residents import distinct, residents
from gateway.alerts.geo.shapes import polygons_in, square_km_of_steps
from gateway.alerts.geo.shipped import Outline, shipped
from gateway.alerts.geo.thinning import Corners

SIZES = tuple(
    ShapeLimits(shapes, points)
    for shapes, sizes in {
        1: (6, 9, 12, 16),
        2: (20, 25, 32),
        3: (40, 50, 64),
        4: (80, 100),
        5: (150, 250, 400),
    }.items()
    for points in sizes
)

_PRICES = np.append(0, np.geomspace(3, 3e6, 63))
"""How many people one more point must keep out of the outline, to be worth adding."""
PEOPLE_A_KM2 = 2
"""The cost of a km² of added area, in people, even where nobody lives."""
_POINTS_A_SEAM = 2


class _Table(NamedTuple):
    """By county, then by size. The arrays have a third axis: the county that is rung."""

    numbers: dict[str, int]
    outlines: list[list[Outline]]
    spilled: NDArray[np.float64]
    """People."""
    corners: NDArray[np.float64]
    """Corners that lie in it, and vanish when it is one of the set."""
    points: NDArray[np.float64]
    added_km2: NDArray[np.float64]


def key(county: str, size: ShapeLimits) -> str:
    return f"{county} in {size.points}"


def counties_outline(ground: Ground, limits: ShapeLimits, worse: Ground) -> Outline | None:
    """None if the limits are too tight for outlines that were not drawn for them."""
    if limits.shapes < SIZES[-1].shapes:
        return None
    known = table()
    rows = sorted(known.numbers[county] for county in ground.counties)
    inside = np.zeros(len(known.numbers))
    inside[rows] = 1
    weights = np.ones(len(known.numbers))
    weights[[known.numbers[code[:COUNTY_DIGITS]] for code in worse.geocodes]] = AVOIDED
    weights[rows] = 0
    harm = known.spilled[rows] @ weights + PEOPLE_A_KM2 * known.added_km2[rows]
    hidden = known.corners[rows] @ inside
    points = known.points[rows] - np.maximum(0, hidden - _POINTS_A_SEAM)
    choices = (harm + _PRICES[:, None, None] * points).argmin(axis=2)
    totals = points[np.arange(len(rows)), choices].sum(axis=1)

    room = float(limits.points)  # The totals are guesses, so each miss aims lower.
    for sizes, total in zip(choices.tolist(), totals.tolist(), strict=True):
        if total > max(room, totals[-1]):
            continue
        outline = _united(list(zip(rows, sizes, strict=True)))
        if outline and outline.points <= limits.points and len(outline.rings) <= limits.shapes:
            return outline._replace(spill=ground.outside(outline.spill))
        if total <= totals[-1]:
            break
        room = min(total - 1, total * limits.points / outline.points) if outline else total - 1
    return None


def _united(chosen: list[tuple[int, int]]) -> Outline | None:
    outlines = [table().outlines[county][size] for county, size in chosen]
    if len(outlines) == 1:
        return outlines[0]
    polygons = [shapely.Polygon(ring) for outline in outlines for ring in outline.rings]
    whole = shapely.union_all(polygons)
    rings = [_rounded(polygon) for polygon in _without_holes(polygons, polygons_in(whole))]
    if not all(shapely.is_simple(shapely.linearrings(ring)) for ring in rings):
        return None
    spill = distinct(outline.spill for outline in outlines)
    asked = sum(outline.asked_km2 for outline in outlines)
    return Outline(tuple(rings), spill, asked, square_km_of_steps(whole) - asked)


def _without_holes(
    polygons: list[shapely.Polygon], united: list[shapely.Polygon]
) -> list[shapely.Polygon]:
    """Where the polygons enclose a place that is not meant, unite them in separate groups."""
    holed = [part for part in united if shapely.get_num_interior_rings(part)]
    whole = [part for part in united if not shapely.get_num_interior_rings(part)]
    for part in holed:
        members = [p for p in polygons if part.intersects(p)]
        hole = part.interiors[0]
        apart = min(members, key=lambda p: (p.distance(hole) > 1e-6, p.length))
        rest = [p for p in members if p is not apart]
        whole += [apart, *_without_holes(rest, polygons_in(shapely.union_all(rest)))]
    return whole


def _rounded(polygon: shapely.Polygon) -> Corners:
    """Only corners where two outlines cross move, and by less than the outlines' margin."""
    return np.rint(shapely.get_coordinates(polygon)[:-1]).astype(np.int64)


@cache
def table() -> _Table:
    codes = list(atlas().counties)
    outlines = [[_shipped(key(county, size)) for size in SIZES] for county in codes]
    everyone = residents()
    county_of = np.repeat(
        np.arange(len(codes)), [everyone.of(code).stop - everyone.of(code).start for code in codes]
    )
    spilled = [
        [np.bincount(county_of[o.spill], everyone.people[o.spill], len(codes)) for o in sizes]
        for sizes in outlines
    ]
    return _Table(
        {code: number for number, code in enumerate(codes)},
        outlines,
        np.array(spilled),
        np.load(DATA / "county_corners.npy").astype(float),
        np.array([[o.points for o in sizes] for sizes in outlines], dtype=float),
        np.array([[o.added_km2 for o in sizes] for sizes in outlines]),
    )


def _shipped(name: str) -> Outline:
    if (outline := shipped().get(name)) is None:
        raise LookupError(f"outlines.npz lacks {name!r}; run gateway.alerts.geo.build_outlines")
    return outline
