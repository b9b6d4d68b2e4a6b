"""CAP's polygons and circles as shapely geometry, in degrees: x is longitude, y latitude."""

import math
from typing import NamedTuple, cast

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.alerts.cap.model import Circle, Point, Polygon

WORLD = shapely.box(-180, -90, 180, 90)
GRID = 10_000
"""Steps in a degree. Outlines are sent with four decimals, about 11 m."""

_EARTH_RADIUS_KM = 6371.0
_LEAST_EARTH_RADIUS_KM = 6335.0
"""WGS 84 at its most curved. On a sphere this small, no distance spans too few degrees."""
_SIDES = 48
_BEARINGS = np.linspace(0, math.tau, _SIDES, endpoint=False)
_NORTH, _EAST = np.cos(_BEARINGS), np.sin(_BEARINGS)


class Unusable(Exception):
    """The shape marks no place on Earth."""

    def __init__(self, code: str, problem: str, fix: str) -> None:
        super().__init__(problem)
        self.code = code
        self.fix = fix


class Figure(NamedTuple):
    """A shape as the alert wrote it, and the ground that it covers."""

    written: Polygon | Circle
    ground: BaseGeometry
    crosses_itself: bool = False


def figure(shape: Polygon | Circle) -> Figure:
    if isinstance(shape, Circle):
        _check_range((shape.centre,))
        if not 0 <= shape.radius_km < math.inf:
            raise Unusable(
                "shape-out-of-range",
                f"has a radius of {shape.radius_km:g} km",
                "Write a radius of 0 or more, in kilometres.",
            )
        return Figure(shape, _disc(shape))

    _check_range(shape.points)
    if len(shape.points) >= 4:
        ring = shapely.linearrings([(lon, lat) for lat, lon in shape.points])
        polygon = shapely.polygons(ring)
        if polygon.is_valid:
            return Figure(shape, polygon)
        if (enclosed := _enclosed_by(polygon.exterior)).area > 0:
            return Figure(shape, enclosed, crosses_itself=True)
    raise Unusable(
        "polygon-empty", "encloses nothing", "Give at least three corners that are not in a line."
    )


def square_km(ground: BaseGeometry) -> float:
    """By Lambert's cylindrical projection, which keeps areas."""
    if ground.is_empty:
        return 0.0
    # Short edges, since a straight line in degrees bends in the projection.
    flat = shapely.transform(
        shapely.segmentize(ground, 0.05),
        lambda points: np.column_stack(
            [np.radians(points[:, 0]), np.sin(np.radians(points[:, 1]))]
        ),
    )
    return float(flat.area * _EARTH_RADIUS_KM**2)


def square_km_of_steps(ground: BaseGeometry) -> float:
    """Quicker than `square_km`, and as good for ground no larger than Taiwan."""
    step_km = math.radians(1 / GRID) * _EARTH_RADIUS_KM
    return ground.area * step_km**2 * math.cos(math.radians(ground.centroid.y / GRID))


def in_steps(ground: BaseGeometry) -> BaseGeometry:
    return shapely.transform(ground, lambda degrees: degrees * GRID)


def polygons_in(ground: BaseGeometry) -> list[shapely.Polygon]:
    if isinstance(ground, shapely.Polygon):
        return [] if ground.is_empty else [ground]
    parts = cast("list[BaseGeometry]", shapely.get_parts(ground).tolist())
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def _check_range(points: tuple[Point, ...]) -> None:
    for lat, lon in points:
        if abs(lat) <= 90 and abs(lon) <= 180:
            continue
        if abs(lon) <= 90 and abs(lat) <= 180:
            raise Unusable(
                "coordinates-swapped",
                f"has latitude and longitude swapped at {lat},{lon}",
                f"Write the latitude first: {lon},{lat}.",
            )
        raise Unusable(
            "shape-out-of-range",
            f"has the point {lat},{lon}, which is not on Earth",
            "Write latitude,longitude in degrees (WGS 84), such as 25.04,121.56.",
        )


def _disc(circle: Circle) -> BaseGeometry:
    """A polygon drawn around the circle, so that it covers all of it."""
    lat = math.radians(circle.centre.lat)
    reach = max(circle.radius_km, 0.001) / _LEAST_EARTH_RADIUS_KM / math.cos(math.pi / _SIDES)
    if abs(lat) + reach >= math.pi / 2:  # Over a pole, it spans every longitude.
        south, north = math.degrees(lat - reach), math.degrees(lat + reach)
        return shapely.box(-180, max(south, -90), 180, min(north, 90))
    sin_lats = math.sin(lat) * math.cos(reach) + math.cos(lat) * math.sin(reach) * _NORTH
    turns = np.arctan2(
        _EAST * (math.sin(reach) * math.cos(lat)), math.cos(reach) - math.sin(lat) * sin_lats
    )
    corners = [np.degrees(turns) + circle.centre.lon, np.degrees(np.arcsin(sin_lats))]
    return shapely.Polygon(np.column_stack(corners))


def _enclosed_by(ring: shapely.LinearRing) -> BaseGeometry:
    """Every loop of a ring that crosses itself, whichever way it turns."""
    points = shapely.get_coordinates(ring)
    edges = np.asarray(shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)))
    tree = shapely.STRtree(edges)
    # A scribble of n points can cross itself n² times, so stop counting early.
    allowance = 10 * len(edges) + 2000
    for start in range(0, len(edges), 64):
        allowance -= tree.query(edges[start : start + 64]).shape[1]
        if allowance < 0:
            raise Unusable(
                "polygon-tangled",
                "crosses itself too often to have an inside",
                "List the corners in order around the area.",
            )
    return shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.node(ring)])))
