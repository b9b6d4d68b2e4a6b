"""Where an info applies, in the words of people who live there."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from channel_adapters.bulletin import CountyPart, Hazard
from gateway.alerts.bulletin.hazards import hazard_of
from gateway.alerts.cap.model import Info
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.placement import townships_of
from gateway.alerts.geo.survey import Survey

_SEPARATORS = re.compile(r"[\s,，、]+")
_CUSTOMARY_ORDER = (
    "基隆市 臺北市 新北市 桃園市 新竹市 新竹縣 苗栗縣 臺中市 彰化縣 南投縣 雲林縣 "
    "嘉義市 嘉義縣 臺南市 高雄市 屏東縣 宜蘭縣 花蓮縣 臺東縣 澎湖縣 金門縣 連江縣"
)
_PLACEHOLDER = re.compile(
    r"(?:(?:發布|發佈|影響|警戒|示警|告警|自訂)?(?:區域|範圍|地區)|area|polygon|circle)?[\W\d]*",
    re.IGNORECASE,
)
_TOWNSHIPS_NAMED = 3
"""With more townships than this, only their counties are named."""


class Whereabouts(NamedTuple):
    townships_by_area: dict[str, frozenset[str]]
    places: tuple[str, ...]
    counties: tuple[CountyPart, ...]
    named: bool


def whereabouts(info: Info, surveys: Sequence[Survey], townships: frozenset[str]) -> Whereabouts:
    """The names under which an info's areas are shown."""
    areas: dict[str, frozenset[str]] = {}
    for found in surveys:
        if name := area_name(found, hazard_of(info)):
            areas[name] = areas.get(name, frozenset()) | townships_of(found)
    # A thunderstorm lists its townships, while its polygon also grazes their neighbours.
    listed, unknown = listed_townships(info)
    counties = by_county(listed & townships or townships)
    named = bool(listed) or all(
        area.geocodes or not (area.polygons or area.circles) or is_a_place(area.description)
        for area in (found.area for found in surveys)
    )
    said = _names_in(counties) if named else frozenset()
    # Its areaDesc abridges that list: 臺南市(東區 南區等共 29 鄉鎮區).
    repeats = tuple(f"{part.county}{mark}" for part in counties if listed for mark in "(（,")
    if info.parameter("LocalMaxIntensity"):
        repeats += ("最大震度",)
    places = [area for area in areas if _spelt(area) not in said and not area.startswith(repeats)]
    return Whereabouts(areas, tuple(dict.fromkeys(places + unknown)), counties, named)


def area_name(found: Survey, hazard: Hazard) -> str:
    """Its areaDesc. A shape that is called 發布區域1 or 台8線78K gets its townships."""
    written = found.area.description
    if found.codes or not found.under_figures or townships_named(written):
        return written
    under = short_name(frozenset(found.under_figures))
    if _PLACEHOLDER.fullmatch(written):
        return under
    # The weather agency's own names, such as a tsunami's coasts, are known to all.
    return f"{written}（{under}）" if hazard is Hazard.OTHER and not written.isascii() else written


def short_name(townships: frozenset[str]) -> str:
    """A few townships in full, or else their counties."""
    parts = by_county(townships)
    if len(townships) > _TOWNSHIPS_NAMED:
        return "、".join(part.county for part in parts)
    return "、".join(p.county + ("" if p.whole else "、".join(p.townships)) for p in parts)


def county_label(part: CountyPart, most_townships: int) -> tuple[str, str]:
    """The county with its first townships in brackets, in Chinese and in English."""
    known = atlas().townships
    county = known[part.codes[0]].county.english
    if part.whole or not most_townships:
        return part.county, county
    more = f" +{len(part.codes) - most_townships}" if len(part.codes) > most_townships else ""
    chinese = "、".join(part.townships[:most_townships])
    english = ", ".join(known[code].english for code in part.codes[:most_townships])
    return f"{part.county}（{chinese}{more}）", f"{county} ({english}{more})"


def is_a_place(name: str) -> bool:
    """Whether it is exactly a county's name, or a township's with its county."""
    return _spelt(name) in _codes()


def listed_townships(info: Info) -> tuple[frozenset[str], list[str]]:
    """Those in its `townships` parameter, and the names there that the atlas does not know."""
    names = _SEPARATORS.split(" ".join(info.values("townships")))
    codes = {name: _codes().get(_spelt(name)) for name in names if name}
    known = frozenset().union(*(atlas().within(code) for code in codes.values() if code))
    return known, [name for name, code in codes.items() if not code]


def townships_named(text: str) -> frozenset[str]:
    """The townships of the counties and townships that a text names, such as 花蓮縣三棧溪."""
    found = _place_pattern().findall(_unified(text))
    return frozenset().union(*(atlas().within(_codes()[_spelt(name)]) for name in found))


@lru_cache(maxsize=512)
def by_county(townships: frozenset[str]) -> tuple[CountyPart, ...]:
    """The townships in groups, from north to south as the agency lists them."""
    known = atlas().townships
    members = defaultdict(list)
    for code in sorted(townships):
        members[known[code].county].append(known[code])
    parts = (
        CountyPart(
            county.name,
            tuple(township.name for township in inside),
            len(inside) == len(county.townships),
            tuple(township.code for township in inside),
            inside[0].full_english if len(inside) == 1 else county.english,
        )
        for county, inside in members.items()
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


@cache
def _place_pattern() -> re.Pattern[str]:
    known = atlas().townships
    return re.compile(
        "|".join(
            f"{county.name}(?:{'|'.join(known[code].name for code in county.townships)})?"
            for county in atlas().counties.values()
        )
    )


def _unified(text: str) -> str:
    return text.replace("台", "臺").replace("内", "內").replace("桃園縣", "桃園市")


def _spelt(name: str) -> str:
    """One spelling of a name. Alerts still write 頭份鎮 for 頭份市, and 桃園縣 for 桃園市."""
    name = _unified(name)
    is_township = len(name) > 3 and name.endswith(("市", "區", "鄉", "鎮"))
    return name[:-1] if is_township else name
