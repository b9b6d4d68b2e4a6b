"""The townships to which an info applies, and what could not be located."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from gateway.alerts.cap.findings import Finding, FindingLevel
from gateway.alerts.cap.model import Area, NamedValue
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import VILLAGE_DIGITS
from gateway.alerts.geo.survey import Survey, survey

NO_AREA = "(no area)"

_SEA = re.compile(r"(?:海面|海域|海峽|近海|外海)[東南西北中部]*$")
_AND = re.compile(r"[\s,，、;；及與和]+")


@dataclass(frozen=True, slots=True)
class Placement:
    townships: frozenset[str]
    unplaced: tuple[str, ...]
    """Descriptions of the areas that could not be located, in whole or in part."""
    findings: tuple[Finding, ...]
    broadcastable: bool
    """Whether there is anything to give a carrier."""
    surveys: Sequence[Survey] = field(default=(), compare=False)


def place(areas: Sequence[Area]) -> Placement:
    if not areas:
        return Placement(frozenset(), (NO_AREA,), (), broadcastable=False)
    surveys = [survey(area) for area in areas]
    any_located = any(found.located for found in surveys)
    townships: set[str] = set()
    unplaced = []
    for found in surveys:
        townships.update(found.under_figures, *found.codes.values())
        if found.located:
            placed = True
        elif any_located:  # The other areas say who is affected.
            placed = bool(found.epicentres) or _names_a_sea(found.area)
        else:
            around = [atlas().under(epicentre.ground) for epicentre in found.epicentres]
            townships.update(*around)
            placed = any(around)
        if found.damaged or not placed:
            unplaced.append(found.area.description or NO_AREA)
            found.report(
                FindingLevel.NOTE,
                "area-unplaced",
                f"{found.area.description!r} cannot be placed in full, so partners that are "
                "limited to an area may miss this alert.",
                found.area.line,
                "Give the area a polygon, a circle with a radius, or a Taiwan_Geocode.",
            )
    return Placement(
        frozenset(townships),
        tuple(unplaced),
        tuple([finding for found in surveys for finding in found.findings]),
        broadcastable=any(found.broadcastable for found in surveys),
        surveys=surveys,
    )


def area_of(townships: Collection[str]) -> Area:
    """An area that is these whole townships."""
    names = (atlas().townships[code].full_name for code in sorted(townships))
    return named_area(" ".join(names), townships)


def named_area(description: str, codes: Collection[str]) -> Area:
    """An area that is these whole counties, townships or villages."""
    geocodes = (NamedValue("Taiwan_Geocode_113", code) for code in sorted(codes))
    return Area(description, geocodes=tuple(geocodes))


def townships_of(found: Survey) -> frozenset[str]:
    """The townships that one area meets."""
    return frozenset(found.under_figures.union(*found.codes.values()))


def whole_townships_of(found: Survey) -> frozenset[str]:
    """The townships that one area covers entirely, as far as its geocodes tell."""
    codes = {} if found.figures else found.codes
    return frozenset().union(*(t for code, t in codes.items() if len(code) < VILLAGE_DIGITS))


def _names_a_sea(area: Area) -> bool:
    """As a typhoon warning does: 臺灣海峽北部, 東沙島海面."""
    return all(_SEA.search(name) for name in _AND.split(area.description.strip()))
