"""A map of areas by level, as SVG, from the boundaries that ship with the package.

    draw(templates, [Layer.of(Level.RED, info.areas)])

The result needs no style sheet and no inline style, so it suits any Content-Security-Policy.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from markupsafe import Markup
from shapely.geometry.base import BaseGeometry

from channel_adapters.bulletin import Level
from gateway.cap.model import Area, Circle, Polygon
from gateway.geo.atlas import County, Township, atlas
from gateway.geo.placement import place
from gateway.geo.shapes import Unusable, figure
from gateway.templating import Templates

_WIDTH = 880
_SQUEEZE = math.cos(math.radians(23.7))
"""A degree of longitude against one of latitude, at the middle of Taiwan."""
_REGION = shapely.box(116, 20, 124, 27)
_CLOSE_UP_DEGREES = (0.3, 1.5)
_LETTER = 27
"""The height of a label."""


@dataclass(frozen=True, slots=True)
class Layer:
    """Ground that is under one level."""

    level: Level | None
    """None for a warning that is over."""
    townships: frozenset[str] = frozenset()
    shapes: tuple[BaseGeometry, ...] = ()
    touched: frozenset[str] = frozenset()
    """Townships that lie partly under the shapes."""
    epicentres: tuple[shapely.Point, ...] = ()

    @classmethod
    def of(cls, level: Level, areas: Sequence[Area]) -> "Layer":
        shapes: list[BaseGeometry] = []
        drawn: list[Area] = []
        named: list[Area] = []
        epicentres = []
        for area in areas:
            before = len(shapes)
            written: tuple[Polygon | Circle, ...] = (*area.polygons, *area.circles)
            for shape in written:
                with suppress(Unusable):
                    ground = figure(shape).ground
                    if isinstance(shape, Circle) and shape.radius_km == 0:
                        epicentres.append(shapely.Point(shape.centre.lon, shape.centre.lat))
                    else:
                        shapes.append(ground)
            (drawn if len(shapes) > before else named).append(area)
        townships, touched = place(named).townships, place(drawn).townships
        return cls(level, townships, tuple(shapes), touched, tuple(epicentres))

    def by_township(self) -> "Layer":
        """For a view of the whole country, on which a small shape would be a speck."""
        if townships := self.townships | self.touched:
            return Layer(self.level, townships)
        return self


class _Panel(NamedTuple):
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
        seen = shapely.clip_by_rect(
            ground, self.lon - across, self.lat - up, self.lon + across, self.lat + up
        )
        stretch = (self.scale * _SQUEEZE, -self.scale)
        middle = (self.x + self.width / 2, self.y + self.height / 2)
        return shapely.transform(seen, lambda xy: (xy - (self.lon, self.lat)) * stretch + middle)


_COUNTRY = (
    _Panel(190, 0, 690, 1160, 121.06, 23.66, 310),
    _Panel(16, 16, 250, 210, 120.21, 26.17, 390, "matsu"),
    _Panel(16, 242, 190, 150, 118.33, 24.45, 520, "kinmen"),
    _Panel(16, 408, 110, 100, 119.46, 24.99, 1400, "wuqiu"),
    _Panel(16, 524, 170, 300, 119.52, 23.52, 400, "penghu"),
)


class _Label(NamedTuple):
    x: int
    y: int
    text: str


def draw(
    templates: Templates,
    layers: Sequence[Layer],
    *,
    language: str = "zh",
    zoom: bool = True,
    chosen: Iterable[str] = (),
) -> Markup:
    """A figure with its legend; `language` is zh or en, and `chosen` townships are outlined.

    With `zoom`, a small area is shown close up, and nothing is drawn if no layer is near Taiwan.
    """
    panels: tuple[_Panel, ...] = _COUNTRY
    if zoom:
        if not (grounds := _grounds(layers)):
            return Markup()
        panels = _close_up(grounds) or _COUNTRY
    whole = panels is _COUNTRY
    townships, counties = _country() if whole else _boundaries(panels)
    warned = {code for layer in layers for code in layer.townships | layer.touched}

    def joined(codes: Iterable[str]) -> str:
        return "".join(townships.get(code, "") for code in sorted(set(codes)))

    painted = []
    for level in sorted({layer.level for layer in layers}, key=danger):
        alike = [layer for layer in layers if layer.level is level]
        shapes = shapely.union_all([shape for layer in alike for shape in layer.shapes])
        painted.append(
            {
                "level": level,
                "townships": joined(code for layer in alike for code in layer.townships),
                "touched": joined(code for layer in alike for code in layer.touched),
                "shapes": _path(shapes, panels),
            }
        )
    points = {point for layer in layers for point in layer.epicentres}
    shown = (panel.show(point) for point in points for panel in panels)
    figure_html = templates.render(
        "site/map.html",
        lang=language,
        width=_WIDTH,
        height=panels[0].height,
        insets=panels[1:],
        counties=counties,
        townships="" if whole else joined(townships),
        layers=painted,
        chosen=_path(atlas().outline(chosen), panels) if chosen else "",
        epicentres=sorted(xy for point in shown for xy in _rounded(point).tolist()),
        labels=_county_labels(language) if whole else _town_labels(panels[0], warned, language),
    )
    return Markup(figure_html)


def danger(level: Level | None) -> float:
    """A danger of unknown level outranks one that is known to be slight."""
    if level is None:
        return 0
    return Level.GREEN.rank + 0.5 if level is Level.UNKNOWN else level.rank


def _grounds(layers: Sequence[Layer]) -> list[BaseGeometry]:
    known = atlas().townships
    grounds = [known[code].shape for layer in layers for code in layer.townships]
    grounds += [shape for layer in layers for shape in (*layer.shapes, *layer.epicentres)]
    return [_mainland(ground) for ground in grounds if ground.intersects(_REGION)]


def _mainland(ground: BaseGeometry) -> BaseGeometry:
    """Without islets far out, such as Dongsha, which would stretch a township's frame."""
    parts = shapely.get_parts(ground)
    largest = max(parts, key=lambda part: part.area)
    return shapely.GeometryCollection([part for part in parts if part.distance(largest) < 0.5])


def _close_up(grounds: list[BaseGeometry]) -> tuple[_Panel] | None:
    west, south, east, north = shapely.total_bounds(grounds)
    least, most = _CLOSE_UP_DEGREES
    span = max((east - west) * _SQUEEZE, north - south)
    if span > most:
        return None
    scale = _WIDTH / max(span * 1.35, least)
    return (_Panel(0, 0, _WIDTH, _WIDTH, (west + east) / 2, (south + north) / 2, scale),)


@lru_cache(maxsize=1)
def _country() -> tuple[dict[str, str], str]:
    return _boundaries(_COUNTRY)


def _boundaries(panels: tuple[_Panel, ...]) -> tuple[dict[str, str], str]:
    """The path of each township in view, and one of all counties."""
    paths = {code: _path(town.shape, panels) for code, town in atlas().townships.items()}
    townships = {code: path for code, path in paths.items() if path}
    counties = (atlas().counties[code] for code in sorted({code[:5] for code in townships}))
    return townships, "".join(_path(county.shape, panels) for county in counties)


def _path(ground: BaseGeometry, panels: Iterable[_Panel]) -> str:
    rings = (ring for panel in panels for ring in _rings(panel.show(ground)))
    return "".join(map(_ring_path, rings)).replace(" -", "-")


def _rings(shown: BaseGeometry) -> Iterator[BaseGeometry]:
    if not shown.is_empty:
        yield from shapely.get_rings(shapely.get_parts(shown.simplify(0.8)))


def _ring_path(ring: BaseGeometry) -> str:
    corners = _rounded(ring)
    steps = np.diff(corners, axis=0)[:-1]
    moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist()))
    # An islet smaller than one unit is still drawn.
    return f"M{corners[0, 0]} {corners[0, 1]}l{moves or '1 0 0 1'}z"


def _rounded(shown: BaseGeometry) -> np.ndarray:
    return np.rint(shapely.get_coordinates(shown)).astype(int)


@lru_cache(maxsize=2)
def _county_labels(language: str) -> list[_Label]:
    counties = sorted(atlas().counties.values(), key=lambda county: county.code[0] != "6")
    return _labels(_COUNTRY[0], counties, language)


def _town_labels(panel: _Panel, warned: set[str], language: str) -> list[_Label]:
    towns = atlas().townships.values()
    ranked = sorted(towns, key=lambda town: (town.code not in warned, -town.shape.area))
    return _labels(panel, ranked, language)


def _labels(panel: _Panel, places: Sequence[County | Township], language: str) -> list[_Label]:
    """Names for as many of the places as have room, in the order given."""
    labels = []
    taken: list[BaseGeometry] = []
    for region in places:
        shown = panel.show(region.shape)
        if shown.area < _LETTER**2 * 2:
            continue
        text = region.english.rpartition(" ")[0] if language == "en" else region.name
        half = len(text) * _LETTER * (0.3 if language == "en" else 0.5) + 6
        largest = max(shapely.get_parts(shown), key=lambda part: part.area)
        centre = largest.centroid
        x, y = _rounded(centre if largest.contains(centre) else largest.point_on_surface())[0]
        room = shapely.box(x - half, y - _LETTER * 0.7, x + half, y + _LETTER * 0.7)
        inside = half < x < _WIDTH - half and _LETTER < y < panel.height - _LETTER
        if inside and not any(room.intersects(other) for other in taken):
            taken.append(room)
            labels.append(_Label(int(x), int(y), text))
    return labels[:40]
