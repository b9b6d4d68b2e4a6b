"""Areas made to order."""

import shapely

from gateway.alerts.cap.model import Area, Circle, NamedValue, Point, Polygon
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.broadcast import Target, draw
from gateway.alerts.geo.survey import survey


def polygon(points):
    """From CAP's text or from (latitude, longitude) pairs."""
    if isinstance(points, str):
        points = [map(float, pair.split(",")) for pair in points.split()]
    ring = tuple(Point(*point) for point in points)
    return Polygon(ring if ring[0] == ring[-1] else (*ring, ring[0]))


def coastline(points):
    """The main island's shore as one polygon."""
    island = max(atlas().outline(atlas().townships).geoms, key=lambda part: part.area)
    steps = [n / points for n in range(points)]
    shore = shapely.line_interpolate_point(island.exterior, steps, normalized=True)
    return polygon([(point.y, point.x) for point in shore])


def circle(lat, lon, radius_km):
    return Circle(Point(lat, lon), radius_km)


def area(*parts, name="某地", edition="Taiwan_Geocode_103", unreadable=()):
    """Each part is a polygon, a circle or the value of a geocode."""
    return Area(
        name,
        polygons=tuple(part for part in parts if isinstance(part, Polygon)),
        circles=tuple(part for part in parts if isinstance(part, Circle)),
        geocodes=tuple(NamedValue(edition, part) for part in parts if isinstance(part, str)),
        unreadable_shapes=unreadable,
    )


def broadcast_area(areas, limits):
    """The areas as one broadcast, or None if none of them can be broadcast."""
    target = Target(tuple(map(survey, areas)))
    (parts,) = draw([target], limits, max_broadcasts=1, geocodes=False)
    return parts[0] if parts else None
