"""The base map: which ground a picture shows, and boundaries and names in its coordinates."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import COUNTY_DIGITS

WIDTH = 880
_SQUEEZE = math.cos(math.radians(23.7))
"""A degree of longitude against one of latitude, at the middle of Taiwan."""
_CLOSE_UP_DEGREES = (0.3, 1.5)
_TOWNSHIP_SCALE = 1100
"""Closer than this, a map names the townships around a warning, not the counties."""
_RING_TOLERANCE = 0.0005
"""Degrees, about 50 m."""
_MOST_LABELS = 40
_LETTER = 27
"""The height of a label."""


class Panel(NamedTuple):
    """A rectangle of the picture, and the ground that it shows."""

    x: int
    y: int
    width: int
    height: int
    lon: float
    lat: float
    """Of its centre."""
    scale: float
    """Units of the picture to a degree of latitude."""
    inset: str | None = None

    def show(self, ground: BaseGeometry) -> BaseGeometry:
        across, up = self.width / self.scale / _SQUEEZE / 2, self.height / self.scale / 2
        # A little past the edge of the picture, so that the cut is not drawn as a border.
        reach = 1 if self.inset else 1.02
        across, up = across * reach, up * reach
        seen = shapely.clip_by_rect(
            ground, self.lon - across, self.lat - up, self.lon + across, self.lat + up
        )
        if seen.is_empty:
            return seen
        stretch = (self.scale * _SQUEEZE, -self.scale)
        middle = (self.x + self.width / 2, self.y + self.height / 2)
        return shapely.transform(seen, lambda xy: (xy - (self.lon, self.lat)) * stretch + middle)


COUNTRY = (
    Panel(190, 0, 690, 1160, 121.06, 23.66, 310),
    Panel(16, 16, 250, 210, 120.21, 26.17, 390, "matsu"),
    Panel(16, 242, 190, 150, 118.33, 24.45, 520, "kinmen"),
    Panel(16, 408, 110, 100, 119.46, 24.99, 1400, "wuqiu"),
    Panel(16, 524, 170, 300, 119.52, 23.52, 400, "penghu"),
)
OPEN_SEA = Panel(0, 0, WIDTH, 1160, 121.06 - 95 / 310 / _SQUEEZE, 23.66, 310)
"""The first panel of the country, carried on under the insets."""


class Label(NamedTuple):
    x: int
    y: int
    text: str


def _mainland(ground: BaseGeometry) -> BaseGeometry:
    """Without islets far out, such as Dongsha, which would stretch a township's frame."""
    parts = shapely.get_parts(ground)
    largest = max(parts, key=lambda part: part.area)
    return shapely.GeometryCollection([part for part in parts if part.distance(largest) < 0.5])


def close_up(grounds: list[BaseGeometry]) -> tuple[Panel] | None:
    west, south, east, north = shapely.total_bounds([_mainland(g) for g in grounds])
    least, most = _CLOSE_UP_DEGREES
    span = max((east - west) * _SQUEEZE, north - south)
    if span > most:
        return None
    scale = WIDTH / max(span * 1.35, least)
    return (Panel(0, 0, WIDTH, WIDTH, (west + east) / 2, (south + north) / 2, scale),)


@lru_cache(maxsize=16)
def boundaries(panels: tuple[Panel, ...]) -> tuple[dict[str, str], str]:
    """The path of each township in view, and one of all counties."""
    paths = {code: path(town.shape, panels) for code, town in atlas().townships.items()}
    townships = {code: drawn for code, drawn in paths.items() if drawn}
    counties = (
        atlas().counties[code] for code in sorted({code[:COUNTY_DIGITS] for code in townships})
    )
    return townships, "".join(path(county.shape, panels) for county in counties)


def township_rings() -> dict[str, list[list[int]]]:
    """Each township's rings, for a browser to find its own position in.

    A ring is a flat list of steps east and north from 0, in units of 0.0001 degree.
    """

    def steps(ring: BaseGeometry) -> list[int]:
        corners = np.rint(shapely.get_coordinates(ring) * 10_000).astype(int)
        return list(np.diff(corners, axis=0, prepend=0).ravel().tolist())

    shapes = {code: t.shape.simplify(_RING_TOLERANCE) for code, t in atlas().townships.items()}
    return {
        code: [steps(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]
        for code, shape in shapes.items()
    }


def path(ground: BaseGeometry, panels: Iterable[Panel]) -> str:
    rings = (ring for panel in panels for ring in _rings(panel.show(ground)))
    return "".join(map(_ring_path, rings)).replace(" -", "-")


def _rings(shown: BaseGeometry) -> Iterator[BaseGeometry]:
    if not shown.is_empty:
        yield from shapely.get_rings(shapely.get_parts(shown.simplify(0.8)))


def _ring_path(ring: BaseGeometry) -> str:
    corners = rounded(ring)
    steps = np.diff(corners, axis=0)[:-1]
    moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist()))
    # An islet smaller than one unit is still drawn.
    return f"M{corners[0, 0]} {corners[0, 1]}l{moves or '1 0 0 1'}z"


def rounded(shown: BaseGeometry) -> np.ndarray:
    return np.rint(shapely.get_coordinates(shown)).astype(int)


@lru_cache(maxsize=16)
def labels(panel: Panel, warned: frozenset[str], language: str) -> list[Label]:
    """Names for as many places as have room: warned townships first, then those around."""
    towns = sorted(atlas().townships.values(), key=lambda town: -town.shape.area)
    counties = sorted(atlas().counties.values(), key=lambda county: county.code[0] != "6")
    setting = towns if panel.scale > _TOWNSHIP_SCALE else counties
    placed: dict[Label, BaseGeometry] = {}
    for region in dict.fromkeys([*(town for town in towns if town.code in warned), *setting]):
        if (shown := panel.show(region.shape)).area < 2 * _LETTER**2:
            continue
        text = region.english.rpartition(" ")[0] if language == "en" else region.name
        half = len(text) * _LETTER * (0.28 if language == "en" else 0.48) + 4
        for x, y in _spots(shown):
            room = shapely.box(x - half, y - _LETTER * 0.6, x + half, y + _LETTER * 0.6)
            inside = half < x < WIDTH - half and _LETTER < y < panel.height - _LETTER
            if inside and not any(map(room.intersects, placed.values())):
                placed[Label(x, y, text)] = room
                break
    return list(placed)[:_MOST_LABELS]


def _spots(shown: BaseGeometry) -> list[list[int]]:
    """Its middle, then a place lower down: New Taipei's middle lies in Taipei."""
    part = max(shapely.get_parts(shown), key=lambda part: part.area)
    west, _, east, bottom = part.bounds
    lower = shapely.clip_by_rect(part, west, part.centroid.y, east, bottom)
    spots = [part.centroid, lower.centroid, part.point_on_surface()]
    return [rounded(spot)[0].tolist() for spot in spots if part.contains(spot)]
