"""A map of areas by level, as SVG, from the boundaries that ship with the package.

    draw(templates, [Layer.of(Level.RED, info.areas)])

The result needs no style sheet and no inline style, so it suits any Content-Security-Policy.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import shapely
from markupsafe import Markup
from shapely.geometry.base import BaseGeometry

from channel_adapters.bulletin import Level
from gateway.alerts.bulletin.levels import danger
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.model import Area, Circle, Polygon
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.placement import place
from gateway.alerts.geo.shapes import Unusable, figure
from gateway.config.templates import Templates
from gateway.server.site.basemap import (
    COUNTRY,
    OPEN_SEA,
    WIDTH,
    Panel,
    boundaries,
    close_up,
    labels,
    path,
    rounded,
)

_REGION = shapely.box(116, 20, 124, 27)
_AROUND_EPICENTRE = 0.5
"""Degrees that are shown around an epicentre that stands alone."""
_OWN_ID = re.compile(r'(?<=["#])(map-counties|level-[a-z]+)(?=[")])')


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
    sea: bool = False
    """The shapes are seas. They go under the land, so that they colour no island."""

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

    @classmethod
    def of_statement(cls, statement: Statement) -> "Layer":
        block = statement.block
        if block.sea:  # A sea gives no township a level.
            seas = [area for area in statement.info.areas if area.description in block.areas]
            return cls(block.level, shapes=cls.of(block.level, seas).shapes, sea=True)
        layer = cls.of(block.level, [found.area for found in statement.ground.surveys])
        whole = layer.townships & block.townships
        return replace(layer, townships=whole, touched=block.townships - whole)

    def by_township(self) -> "Layer":
        """For a view of the whole country, on which a small shape would be a speck."""
        if townships := self.townships | self.touched:
            return Layer(self.level, townships)
        return self


def draw(
    templates: Templates,
    layers: Sequence[Layer],
    *,
    language: str = "zh",
    zoom: bool = True,
    chosen: Iterable[str] = (),
    name: str = "",
) -> Markup:
    """A figure with its legend; `language` is zh or en, and `chosen` townships are outlined.

    With `zoom`, a small area is shown close up, and nothing is drawn if no layer is near Taiwan.
    Each of several maps on one page needs a `name`, which sets its ids apart.
    """
    panels: tuple[Panel, ...] = COUNTRY
    if zoom:
        if not (grounds := _grounds(layers)):
            return Markup()
        panels = close_up(grounds) or COUNTRY
    whole = panels is COUNTRY
    townships, counties = boundaries(panels)
    warned = {code for layer in layers for code in layer.townships | layer.touched}

    def joined(codes: Iterable[str]) -> str:
        return "".join(townships.get(code, "") for code in sorted(set(codes)))

    painted = []
    levels = {layer.level for layer in layers if layer.townships or layer.touched or layer.shapes}
    for level in sorted(levels, key=danger):
        alike = [layer for layer in layers if layer.level is level]
        land = shapely.union_all([s for layer in alike if not layer.sea for s in layer.shapes])
        seas = shapely.union_all([s for layer in alike if layer.sea for s in layer.shapes])
        on_land = path(land, panels)
        at_sea = path(seas, [OPEN_SEA] if whole else panels)
        painted.append(
            {
                "level": level,
                "townships": joined(code for layer in alike for code in layer.townships),
                "touched": joined(code for layer in alike for code in layer.touched),
                "shapes": on_land + path(seas, panels),
                "land_shapes": on_land,
                "seas": at_sea,
                "inset_seas": path(seas, panels[1:]),
            }
        )
    points = {point for layer in layers for point in layer.epicentres}
    shown = (panel.show(point) for point in points for panel in panels)
    figure_html = templates.render(
        "site/map.html",
        lang=language,
        width=WIDTH,
        height=panels[0].height,
        insets=panels[1:],
        counties=counties,
        townships="" if whole else joined(townships),
        layers=painted,
        chosen=path(atlas().outline(chosen), panels) if chosen else "",
        epicentres=sorted(xy for point in shown for xy in rounded(point).tolist()),
        labels=labels(panels[0], frozenset(() if whole else warned), language),
    )
    return Markup(_OWN_ID.sub(rf"\1-{name}", figure_html) if name else figure_html)


def _grounds(layers: Sequence[Layer]) -> list[BaseGeometry]:
    known = atlas().townships
    grounds = [known[code].shape for layer in layers for code in layer.townships]
    grounds += [shape for layer in layers for shape in layer.shapes]
    points = [point for layer in layers for point in layer.epicentres]
    grounds += points if grounds else [point.buffer(_AROUND_EPICENTRE) for point in points]
    return [ground for ground in grounds if ground.intersects(_REGION)]
