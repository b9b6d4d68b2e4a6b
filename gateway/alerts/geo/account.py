"""Puts a broadcast's area into words: its name, and how it differs from what the alert says."""

from collections.abc import Iterator, Sequence

import numpy as np

from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import COUNTY_DIGITS, TOWNSHIP_DIGITS, VILLAGE_DIGITS
from gateway.alerts.geo.ground import Ground, codes_to_draw, ground_at
from gateway.alerts.geo.residents import Dots, residents
from gateway.alerts.geo.shipped import Outline
from gateway.alerts.geo.survey import Survey


def description(part: Ground, surveys: Sequence[Survey], *, whole: bool) -> str:
    """The agency's name of each area that is wholly in the part, then the part's other places."""
    if whole:
        return "、".join(dict.fromkeys(s.area.description for s in surveys if s.broadcastable))
    shapes = {patch.shape for patch in part.patches}
    names, said = [], set[str]()
    for found in surveys:
        codes = ground_at(codes_to_draw(found)).codes
        drawn = [figure.ground for figure in found.figures]
        if found.broadcastable and all(map(part.holds, codes)) and shapes.issuperset(drawn):
            names.append(found.area.description)
            said |= codes
            shapes.difference_update(drawn)
    rest = Ground(part.codes - said, tuple(p for p in part.patches if p.shape in shapes))
    names += [_name(code) for code in sorted(Ground(rest.townships).geocodes)]
    at_sea = (found.area.description for found in surveys if found.figures)
    return "、".join(dict.fromkeys(names or at_sea))


def departures(found: Survey) -> Iterator[str]:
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
    codes = codes_to_draw(found)
    if len(codes) < len(found.codes):
        yield f"{name}: its shapes are broadcast, not the whole of the geocodes that they meet."
    for code in codes:
        if len(code) == VILLAGE_DIGITS and not residents().knows(code):
            township = _name(code[:TOWNSHIP_DIGITS])
            yield f"{name}: the unknown village {code} is widened to the whole township {township}."


def drawing(ground: Ground, outline: Outline, people_added: int) -> str:
    villages = sum(len(code) == VILLAGE_DIGITS for code in ground.codes)
    counts = (
        _count(len(ground.patches) - len(outline.written), "shape"),
        _count(len(ground.codes) - villages, "township"),
        _count(villages, "village"),
    )
    return (
        f"{' and '.join(filter(None, counts))} drawn as {_count(len(outline.rings), 'polygon')} "
        f"with {outline.points:,} points: about {people_added:,} people added to "
        f"{ground.people:,}, and {outline.added_km2:,.2f} km² added to "
        f"{outline.asked_km2:,.2f} km²."
    )


def taken_in(added: Dots, meant: frozenset[str]) -> list[str]:
    """Townships outside the alert's area in which most people's phones would sound."""
    everyone = residents()
    people = np.bincount(everyone.township[added], everyone.people[added], len(everyone.townships))
    most = [everyone.townships[n] for n in np.flatnonzero(people > everyone.in_township / 2)]
    return [_name(code) for code in most if code not in meant]


def taking_in(names: list[str]) -> str:
    return (
        f"To fit the carrier's limits, it takes in most of {_count(len(names), 'township')} "
        f"outside the alert's area: {'、'.join(names)}."
    )


def _name(code: str) -> str:
    if len(code) == COUNTY_DIGITS:
        return atlas().counties[code].name
    return atlas().townships[code].full_name


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}" if number else ""
