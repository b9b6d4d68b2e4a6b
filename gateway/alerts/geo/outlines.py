"""The shapes of one broadcast: as the agency wrote them, looked up, or drawn now."""

from collections.abc import Sequence
from functools import lru_cache

import shapely

from channel_adapters.notice import ShapeLimits
from gateway.alerts.cap.model import Circle, Polygon
from gateway.alerts.geo.coasts import coasts
from gateway.alerts.geo.county_outlines import counties_outline
from gateway.alerts.geo.cover import cover
from gateway.alerts.geo.density import Density
from gateway.alerts.geo.geocodes import TOWNSHIP_DIGITS
from gateway.alerts.geo.ground import Ground
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.shapes import GRID, in_steps, square_km
from gateway.alerts.geo.shipped import Outline, shipped

SHIPPED_LIMITS = ShapeLimits(shapes=10, points=100)
WORSE_SHARE = 0.005
"""The share of a worse area's people that a milder text may ring."""

_LEAST_POINTS = 20
"""Drawn ground needs this many to share a message with the agency's shapes."""


def outline(ground: Ground, limits: ShapeLimits, worse: Ground) -> Outline:
    """Covers all of the ground, and avoids `worse` as far as it can."""
    kept = [p for p in ground.patches if p.written and fits([p.written], limits)]
    written = tuple(patch.written for patch in kept if patch.written)
    if written and fits(written, limits):
        if len(kept) == len(ground.patches) and not ground.codes:
            return Outline(written=written)
        room = limits._replace(
            shapes=limits.shapes - len(written), points=limits.points - _points(written)
        )
        if room.shapes and room.points >= _LEAST_POINTS:
            rest = Ground(ground.codes, tuple(p for p in ground.patches if p not in kept))
            drawn = outline(rest, room, worse)
            return drawn._replace(written=written, spill=ground.outside(drawn.spill))
    if ground.patches:
        return drawn_now(ground, limits, worse)
    ready = _ready(ground, limits, worse)
    if ready and not (worse and _may_do_better(ready, ground, worse)):
        return ready
    if worse.patches:
        return drawn_now(ground, limits, worse)
    return _remembered(ground.codes, limits, worse.codes)


def fits(shapes: Sequence[Polygon | Circle], limits: ShapeLimits) -> bool:
    return (
        len(shapes) <= limits.shapes
        and _points(shapes) <= limits.points
        and (limits.circles or not any(isinstance(shape, Circle) for shape in shapes))
    )


def drawn_now(
    ground: Ground, limits: ShapeLimits, avoided: Ground, detail: float = 0.006
) -> Outline:
    shape = ground.shape()
    steps = in_steps(shape)
    density = Density(steps.bounds, ground, avoided)
    rings = cover(steps, density, shapes=limits.shapes, points=limits.points, detail=detail)
    covered = shapely.union_all([shapely.Polygon(ring / GRID) for ring in rings])
    rung = residents().inside(covered)
    asked = square_km(shape)
    added = max(0.0, square_km(covered) - asked)
    return Outline(tuple(rings), ground.outside(rung), asked, added)


def key(townships: frozenset[str]) -> str:
    return " ".join(sorted(townships))


def other_coasts(townships: frozenset[str]) -> frozenset[str] | None:
    """If the townships are on one coast, those of the others, which may be under a worse grade."""
    others = [coast for coast in coasts().values() if not townships <= coast]
    return frozenset().union(*others) if len(others) < len(coasts()) else None


def _ready(ground: Ground, limits: ShapeLimits, worse: Ground) -> Outline | None:
    """The outline of counties, a township or a stretch of coast, with no drawing."""
    if ground.counties and (found := counties_outline(ground, limits, worse)):
        return found
    if any(len(code) != TOWNSHIP_DIGITS for code in ground.codes):
        return None
    found = shipped().get(key(ground.codes))
    suits = len(ground.codes) == 1 or limits[:2] == SHIPPED_LIMITS[:2]
    if found and suits and len(found.rings) <= limits.shapes and found.points <= limits.points:
        return found
    if (avoided := other_coasts(ground.codes)) is not None:
        return _stretch_of_coast(ground.codes, limits, avoided)
    return None


def _may_do_better(ready: Outline, ground: Ground, worse: Ground) -> bool:
    """Whether it rings too many under a worse grade, and was not drawn to avoid them."""
    rung = ready.spill[worse.has(ready.spill)]
    if residents().count(rung) <= WORSE_SHARE * worse.people:
        return False
    if ground.counties:  # Several counties are better split, which costs only look-ups.
        return len(ground.counties) == 1
    return not worse.townships <= (other_coasts(ground.codes) or set())


def _of_codes(codes: frozenset[str], limits: ShapeLimits, avoided: frozenset[str]) -> Outline:
    return drawn_now(Ground(codes), limits, Ground(avoided))


# Two caches, so that many rain alerts cannot push out the prepared outlines of the coasts.
_stretch_of_coast = lru_cache(maxsize=1024)(_of_codes)
_remembered = lru_cache(maxsize=128)(_of_codes)


def _points(shapes: Sequence[Polygon | Circle]) -> int:
    return sum(len(shape.points) if isinstance(shape, Polygon) else 1 for shape in shapes)
