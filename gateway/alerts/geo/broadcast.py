"""The area in which phones are to sound, as shapes that one carrier takes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import shapely
from shapely.geometry.base import BaseGeometry

from channel_adapters.notice import BroadcastArea, ShapeLimits
from gateway.alerts.cap.model import Area, Circle, Polygon
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.cover import cover
from gateway.alerts.geo.geocodes import VILLAGE_DIGITS
from gateway.alerts.geo.shapes import Figure, square_km
from gateway.alerts.geo.survey import Survey, survey

_UNLIMITED = ShapeLimits(shapes=1000, points=1_000_000)


@dataclass(frozen=True, slots=True)
class Fitted:
    area: BroadcastArea
    """Without shapes if no area is broadcastable."""
    notes: tuple[str, ...]
    """Each way in which it differs from what the alert says, for the preview and the audit log."""
    added_km2: float = 0.0
    taken_in: int = 0
    """How many townships outside the alert's area it covers for the most part."""
    people_meant: int = 0
    people_added: int = 0
    townships: frozenset[str] = frozenset()
    """The townships that it is meant for, in whole or in part."""
    places: frozenset[str] = frozenset()
    """The counties, townships and villages that it is meant for, in the fewest codes."""
    extends: int | None = None
    """Which of `Target.earlier` it carries on."""


@dataclass(frozen=True)
class Target:
    """Where one text is meant to go."""

    surveys: tuple[Survey, ...]
    worse: tuple[Survey, ...] = ()
    """Areas under a worse grade of the same warning."""
    earlier: tuple[frozenset[str], ...] = ()
    """The `places` of each broadcast of this text that is on air."""


def draw(
    targets: Sequence[Target], limits: ShapeLimits | None, *, max_broadcasts: int, geocodes: bool
) -> list[tuple[Fitted, ...]]:
    """The broadcasts of each target, most people first."""
    return [_whole(target, limits) for target in targets]


def prepare(limits: ShapeLimits | None) -> None:
    """Does ahead of time what the first alert for these limits would wait for."""
    atlas()


def people_in(townships: Iterable[str]) -> int:
    return sum(atlas().townships[code].people for code in set(townships))


def people_meant(surveys: Sequence[Survey]) -> int:
    return people_in(_townships(surveys))


def out_of_proportion(surveys: Sequence[Survey], named: frozenset[str]) -> bool:
    """Whether an info's shapes are far larger than the townships that it names."""
    return any(square_km(f.ground) > 5_000_000 for found in surveys for f in found.figures)


def _townships(surveys: Sequence[Survey]) -> frozenset[str]:
    return frozenset(
        t for found in surveys for ts in (found.under_figures, *found.codes.values()) for t in ts
    )


def _whole(target: Target, limits: ShapeLimits | None) -> tuple[Fitted, ...]:
    if not any(found.broadcastable for found in target.surveys):
        return ()
    meant = _townships(target.surveys)
    fitted = replace(
        fit(target.surveys, limits),
        people_meant=people_in(meant),
        townships=meant,
        places=meant,
        extends=0 if target.earlier else None,
    )
    return (fitted,)


def broadcast_area(areas: Sequence[Area], limits: ShapeLimits | None) -> Fitted:
    return fit([survey(area) for area in areas], limits)


def fit(surveys: Sequence[Survey], limits: ShapeLimits | None) -> Fitted:
    """Shapes within the limits go unchanged. Otherwise the result covers them, and the geocodes."""
    limits = limits or _UNLIMITED
    description = "、".join(dict.fromkeys(s.area.description for s in surveys if s.broadcastable))
    figures = list({f.written: f for found in surveys for f in found.figures}.values())
    townships = {
        t for found in surveys for code in _codes_to_draw(found) for t in found.codes[code]
    }
    notes = [note for found in surveys for note in _departures(found)]

    if not townships and _fit_as_written(figures, limits):
        written = [figure.written for figure in figures]
        area = BroadcastArea(
            description,
            tuple(tuple(map(_pair, s.points)) for s in written if isinstance(s, Polygon)),
            tuple((*s.centre, s.radius_km) for s in written if isinstance(s, Circle)),
        )
        return Fitted(area, tuple(notes))

    ground = shapely.union_all([atlas().outline(townships), *(f.ground for f in figures)])
    rings = cover(ground, shapes=limits.shapes, points=limits.points)
    covered = shapely.union_all([shapely.Polygon([(x, y) for y, x in ring]) for ring in rings])
    asked = square_km(ground)
    added = max(0.0, square_km(covered) - asked)
    drawn = filter(None, [_count(len(figures), "shape"), _count(len(townships), "township")])
    notes += _villages_widened(surveys)
    notes.append(
        f"{' and '.join(drawn)} drawn as {_count(len(rings), 'polygon')} with "
        f"{sum(map(len, rings)):,} points: {added:,.2f} km² added to {asked:,.2f} km² "
        f"({added / max(asked, 1e-6):,.1%})."
    )
    names = _taken_in(covered, townships.union(*(found.under_figures for found in surveys)))
    if names:
        notes.append(
            f"To fit the carrier's limits, it takes in most of {_count(len(names), 'township')} "
            f"outside the alert's area: {'、'.join(names)}."
        )
    return Fitted(BroadcastArea(description, rings), tuple(notes), added, len(names))


def _codes_to_draw(found: Survey) -> list[str]:
    """A geocode that its area's shapes meet is taken as a coarser name for those shapes."""
    if found.bad_shapes:
        return list(found.codes)
    return [code for code, within in found.codes.items() if within.isdisjoint(found.under_figures)]


def _fit_as_written(figures: list[Figure], limits: ShapeLimits) -> bool:
    polygons = [f.written for f in figures if isinstance(f.written, Polygon)]
    circles = len(figures) - len(polygons)
    return (
        len(figures) <= limits.shapes
        and circles + sum(len(polygon.points) for polygon in polygons) <= limits.points
        and (limits.circles or not circles)
        and not any(figure.crosses_itself for figure in figures)
    )


def _departures(found: Survey) -> Iterator[str]:
    name = repr(found.area.description)
    if found.bad_shapes:
        instead = "; its geocodes are broadcast" if found.codes else ""
        yield f"{name}: left out {_count(found.bad_shapes, 'unusable shape')}{instead}."
    if found.bad_codes:
        yield f"{name}: left out {_count(found.bad_codes, 'unknown geocode')}."
    if found.abroad:
        yield f"{name}: left out {_count(found.abroad, 'shape')} outside Taiwan and its waters."
    if found.epicentres:
        yield f"{name}: left out a circle of radius 0, which is an epicentre and not an area."
    elif not (found.located or found.bad_shapes or found.bad_codes):
        yield f"{name}: left out, as it has no shape and no Taiwan_Geocode."
    if any(figure.crosses_itself for figure in found.figures):
        yield f"{name}: a polygon crosses itself; all that it encloses is broadcast."
    if len(_codes_to_draw(found)) < len(found.codes):
        yield f"{name}: its shapes are broadcast, not the whole of the geocodes that they meet."


def _villages_widened(surveys: Sequence[Survey]) -> Iterator[str]:
    villages: dict[str, dict[str, None]] = {}
    for found in surveys:
        for code in _codes_to_draw(found):
            if len(code) == VILLAGE_DIGITS:
                villages.setdefault(code[:8], {})[code] = None
    for township, codes in villages.items():
        yield (
            f"{_count(len(codes), 'village')} ({', '.join(codes)}) widened to the whole township "
            f"{atlas().townships[township].full_name}."
        )


def _taken_in(covered: BaseGeometry, meant: set[str]) -> list[str]:
    """Most added area is sea or a thin rim. This is the part that an operator must know of."""
    others = [atlas().townships[code] for code in sorted(atlas().under(covered) - meant)]
    return [t.full_name for t in others if (t.shape & covered).area > t.shape.area / 2]


def _pair(point: tuple[float, float]) -> tuple[float, float]:
    return point[0], point[1]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}" if number else ""
