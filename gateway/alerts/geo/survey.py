"""What one <area> says about where it is. Placement and broadcast both start from this."""

from dataclasses import dataclass, field

from gateway.alerts.cap.findings import Finding, FindingLevel
from gateway.alerts.cap.model import Area, Circle, NamedValue, Polygon
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import current_code, is_taiwan_geocode
from gateway.alerts.geo.shapes import Figure, Unusable, figure

_WATERS = ((116.0, 20.0, 124.0, 27.0), (114.0, 10.0, 115.0, 11.0))
"""West, south, east, north: the seas around Taiwan with Dongsha, and those around Taiping."""


@dataclass(slots=True)
class Survey:
    area: Area
    figures: list[Figure] = field(default_factory=list)
    """Its polygons and circles in Taiwan or its waters."""
    under_figures: set[str] = field(default_factory=set)
    """The townships that those meet."""
    codes: dict[str, frozenset[str]] = field(default_factory=dict)
    """Its known geocodes in today's form, each with its townships."""
    epicentres: list[Figure] = field(default_factory=list)
    abroad: int = 0
    bad_shapes: int = 0
    bad_codes: int = 0
    findings: list[Finding] = field(default_factory=list)

    @property
    def broadcastable(self) -> bool:
        return bool(self.figures or self.codes)

    @property
    def located(self) -> bool:
        return self.broadcastable or self.abroad > 0

    @property
    def damaged(self) -> bool:
        """Whether a part of it is lost.

        CAP 1.2 (3.2.4) has shapes and geocodes describe the same place, so a whole set of one
        makes up for a fault in the other.
        """
        shapes_whole = bool(self.figures or self.abroad) and not self.bad_shapes
        codes_whole = bool(self.codes) and not self.bad_codes
        return bool(self.bad_shapes or self.bad_codes) and not (shapes_whole or codes_whole)

    def report(
        self, level: FindingLevel, code: str, message: str, line: int | None, fix: str
    ) -> None:
        self.findings.append(Finding(level, code, message, line, "CAP 1.2 §3.2.4", fix))


def survey(area: Area) -> Survey:
    found = Survey(area, bad_shapes=len(area.unreadable_shapes))
    for polygon in area.polygons:
        _add_shape(found, polygon, "polygon")
    for circle in area.circles:
        _add_shape(found, circle, "circle")
    for geocode in area.geocodes:
        if is_taiwan_geocode(geocode.name):
            _add_code(found, geocode)
    return found


def _add_shape(found: Survey, shape: Polygon | Circle, kind: str) -> None:
    try:
        drawn = figure(shape)
    except Unusable as fault:
        found.bad_shapes += 1
        message = f"A {kind} of {found.area.description!r} {fault}; it is not used."
        found.report(FindingLevel.WARNING, fault.code, message, shape.line, fault.fix)
        return
    if isinstance(shape, Circle) and shape.radius_km == 0:
        found.epicentres.append(drawn)
        return
    if drawn.crosses_itself:
        found.report(
            FindingLevel.WARNING,
            "polygon-self-crossing",
            f"A polygon of {found.area.description!r} crosses itself; all it encloses is used.",
            shape.line,
            "List the corners in order around the area.",
        )
    townships = atlas().under(drawn.ground)
    if townships or _in_waters(drawn):
        found.figures.append(drawn)
        found.under_figures |= townships
        return
    found.abroad += 1
    if found.abroad == 1:
        found.report(
            FindingLevel.NOTE,
            "shape-abroad",
            f"A {kind} of {found.area.description!r} lies outside Taiwan and its waters.",
            shape.line,
            "If it is meant for Taiwan, check its coordinates.",
        )


def _in_waters(drawn: Figure) -> bool:
    west, south, east, north = drawn.ground.bounds
    return any(west <= e and east >= w and south <= n and north >= s for w, s, e, n in _WATERS)


def _add_code(found: Survey, geocode: NamedValue) -> None:
    code = current_code(geocode.value) or ""
    if townships := atlas().within(code):
        found.codes[code] = townships
        return
    found.bad_codes += 1
    found.report(
        FindingLevel.WARNING,
        "geocode-unknown",
        f"{geocode.value!r} in {found.area.description!r} is no county, township or village.",
        geocode.line,
        "Write a Taiwan_Geocode value with any leading zero, such as 63, 09007 or 6300100.",
    )
