"""Where an info applies, in the words of people who live there."""

import re
from collections import defaultdict
from functools import cache, lru_cache
from typing import NamedTuple

from channel_adapters.bulletin import CountyPart
from gateway.alerts.cap.model import Info
from gateway.alerts.geo.atlas import atlas

_SEPARATORS = re.compile(r"[\s,，、]+")
_CUSTOMARY_ORDER = (
    "基隆市 臺北市 新北市 桃園市 新竹市 新竹縣 苗栗縣 臺中市 彰化縣 南投縣 雲林縣 "
    "嘉義市 嘉義縣 臺南市 高雄市 屏東縣 宜蘭縣 花蓮縣 臺東縣 澎湖縣 金門縣 連江縣"
)


class Whereabouts(NamedTuple):
    areas: tuple[str, ...]
    places: tuple[str, ...]
    counties: tuple[CountyPart, ...]
    named: bool


def whereabouts(info: Info, townships: frozenset[str]) -> Whereabouts:
    areas = tuple(dict.fromkeys(area.description for area in info.areas if area.description))
    # A thunderstorm lists its townships, while its polygon also grazes their neighbours.
    listed, unknown = _listed(info.parameter("townships") or "")
    counties = _by_county(listed or townships)
    named = bool(listed) or all(
        area.geocodes or not (area.polygons or area.circles) or _spelt(area.description) in _codes()
        for area in info.areas
    )
    said = _names_in(counties) if named else frozenset()
    # Its areaDesc abridges that list: 臺南市(東區 南區等共 29 鄉鎮區).
    repeats = tuple(f"{part.county}{mark}" for part in counties if listed for mark in "(（,")
    if info.parameter("LocalMaxIntensity"):
        repeats += ("最大震度",)
    places = [area for area in areas if _spelt(area) not in said and not area.startswith(repeats)]
    return Whereabouts(areas, tuple(dict.fromkeys(places + unknown)), counties, named)


def _listed(written: str) -> tuple[frozenset[str], list[str]]:
    """The townships in a list of names, and the names that the atlas does not know."""
    codes = {name: _codes().get(_spelt(name)) for name in _SEPARATORS.split(written) if name}
    known = frozenset().union(*(atlas().within(code) for code in codes.values() if code))
    return known, [name for name, code in codes.items() if not code]


@lru_cache(maxsize=128)
def _by_county(townships: frozenset[str]) -> tuple[CountyPart, ...]:
    known = atlas().townships
    members = defaultdict(list)
    for code in sorted(townships):
        members[known[code].county].append(known[code].name)
    parts = (
        CountyPart(county.name, tuple(names), len(names) == len(county.townships))
        for county, names in members.items()
    )
    return tuple(sorted(parts, key=lambda part: _CUSTOMARY_ORDER.find(part.county)))


@lru_cache(maxsize=128)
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
