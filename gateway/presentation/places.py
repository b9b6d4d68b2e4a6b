"""Where an info applies, in the words of people who live there."""

import re
from collections import defaultdict
from functools import cache, lru_cache
from typing import NamedTuple

from channel_adapters.bulletin import CountyPart
from gateway.cap.model import Info
from gateway.geo.atlas import atlas

_SEPARATORS = re.compile(r"[\s,，、]+")


class Whereabouts(NamedTuple):
    areas: tuple[str, ...]
    places: tuple[str, ...]
    counties: tuple[CountyPart, ...]
    named: bool


def whereabouts(info: Info, townships: frozenset[str]) -> Whereabouts:
    areas = tuple(dict.fromkeys(area.description for area in info.areas if area.description))
    # A thunderstorm lists its townships, while its polygon also grazes their neighbours.
    listed = _listed(info.parameter("townships") or "")
    counties = _by_county(listed or townships)
    named = bool(listed) or all(
        area.geocodes or _spelt(area.description) in _codes() for area in info.areas
    )
    said = _names_in(counties) if named else frozenset()
    # Its areaDesc abridges that list: 臺南市(東區 南區等共 29 鄉鎮區).
    abridged = tuple(f"{part.county}{mark}" for part in counties if listed for mark in "(（,")
    places = tuple(
        area for area in areas if _spelt(area) not in said and not area.startswith(abridged)
    )
    return Whereabouts(areas, places, counties, named)


def _listed(names: str) -> frozenset[str]:
    """Empty unless every name is known, so that no township is dropped unseen."""
    codes = [_codes().get(_spelt(name), "") for name in _SEPARATORS.split(names) if name]
    return frozenset().union(*map(atlas().within, codes)) if all(codes) else frozenset()


@lru_cache(maxsize=128)
def _by_county(townships: frozenset[str]) -> tuple[CountyPart, ...]:
    known = atlas().townships
    members = defaultdict(list)
    # The six municipalities, whose codes start with 6, come first; the offshore counties last.
    for code in sorted(townships, key=lambda code: (code[0] != "6", code[0] == "0", code)):
        members[known[code].county].append(known[code].name)
    return tuple(
        CountyPart(county.name, tuple(names), len(names) == len(county.townships))
        for county, names in members.items()
    )


def _names_in(counties: tuple[CountyPart, ...]) -> frozenset[str]:
    townships = (part.county + name for part in counties for name in part.townships)
    return frozenset(map(_spelt, (*(part.county for part in counties), *townships)))


@cache
def _codes() -> dict[str, str]:
    counties = {_spelt(county.name): code for code, county in atlas().counties.items()}
    return counties | {_spelt(t.full_name): code for code, t in atlas().townships.items()}


def _spelt(name: str) -> str:
    """One spelling of a name. Alerts still write 頭份鎮 for 頭份市, and 桃園縣 for 桃園市."""
    name = name.replace("台", "臺").replace("内", "內").replace("桃園縣", "桃園市")
    is_township = len(name) > 3 and name.endswith(("市", "區", "鄉", "鎮"))
    return name[:-1] if is_township else name
