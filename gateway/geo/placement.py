"""The townships to which an info applies, and what could not be located."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gateway.cap.findings import Finding, FindingLevel
from gateway.cap.model import Area
from gateway.geo.survey import Survey, survey

NO_AREA = "(no area)"

_SEA = re.compile(r"(?:海面|海域|海峽|近海|外海)[東南西北中部]*$")
_AND = re.compile(r"[\s,，、;；及與和]+")


@dataclass(frozen=True, slots=True)
class Placement:
    townships: frozenset[str]
    unplaced: tuple[str, ...]
    """Descriptions of the areas that may lie anywhere. No area filter can rule them out."""
    findings: tuple[Finding, ...]
    broadcastable: bool
    """Whether `broadcast_area` has anything to give a carrier."""


def place(areas: Sequence[Area]) -> Placement:
    if not areas:
        return Placement(frozenset(), (NO_AREA,), (), broadcastable=False)
    surveys = [survey(area) for area in areas]
    any_located = any(found.located for found in surveys)
    townships: set[str] = set()
    unplaced = []
    for found in surveys:
        townships.update(found.under_figures, *found.codes.values())
        if found.damaged or not (found.located or (any_located and _names_no_land(found))):
            unplaced.append(found.area.description or NO_AREA)
            found.report(
                FindingLevel.NOTE,
                "area-unplaced",
                f"{found.area.description!r} cannot be placed in full, so partners get this "
                "alert whatever their area.",
                found.area.line,
                "Give the area a polygon, a circle with a radius, or a Taiwan_Geocode.",
            )
    return Placement(
        frozenset(townships),
        tuple(unplaced),
        tuple([finding for found in surveys for finding in found.findings]),
        broadcastable=any(found.broadcastable for found in surveys),
    )


def _names_no_land(found: Survey) -> bool:
    """An epicentre, or a sea given by name: the areas beside it say who is affected."""
    names = _AND.split(found.area.description.strip())
    return found.epicentres > 0 or all(_SEA.search(name) for name in names)
