"""Taiwan's 22 counties and 368 townships. Shapes are in degrees: x is longitude, y latitude."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.alerts.geo.geocodes import COUNTY_DIGITS, TOWNSHIP_DIGITS, current_code

DATA = Path(__file__).with_name("data")
STEPS_PER_DEGREE = 100_000

_SHORE = 0.01
"""Degrees, about 1 km. Piers and new land lie outside the simplified coast."""


@dataclass(frozen=True, eq=False)
class Township:
    code: str
    name: str
    english: str
    county: "County" = field(repr=False)
    shape: BaseGeometry = field(repr=False)
    people: int = field(repr=False)

    @property
    def full_name(self) -> str:
        return self.county.name + self.name

    @property
    def full_english(self) -> str:
        return f"{self.english}, {self.county.english}"


@dataclass(frozen=True, eq=False)
class County:
    code: str
    name: str
    english: str
    townships: frozenset[str] = field(repr=False)
    _parts: tuple[BaseGeometry, ...] = field(repr=False)
    people: int = field(repr=False)

    @cached_property
    def shape(self) -> BaseGeometry:
        return shapely.coverage_union_all(self._parts)


class Atlas:
    """Counties by their 5-digit codes and townships by their 8-digit codes, in code order."""

    def __init__(self, townships: Iterable[Township]) -> None:
        self.townships = {township.code: township for township in townships}
        self.counties = {t.county.code: t.county for t in self.townships.values()}
        self._codes = tuple(self.townships)
        self._tree = shapely.STRtree([township.shape for township in self.townships.values()])

    def within(self, code: str) -> frozenset[str]:
        """The townships of a current county, township or village code; none if it is unknown."""
        if code in self.counties:
            return self.counties[code].townships
        township = code[:TOWNSHIP_DIGITS]
        return frozenset([township] if township in self.townships else [])

    def under(self, shape: BaseGeometry) -> frozenset[str]:
        """The townships that a shape meets or, if it lies just off the shore, the nearest."""
        found = self._tree.query(shape, predicate="intersects")
        if not found.size:
            found = self._tree.query_nearest(shape, max_distance=_SHORE)
        return frozenset([self._codes[index] for index in found.tolist()])

    def outline(self, townships: Iterable[str]) -> BaseGeometry:
        """The townships as one shape, without the borders between them."""
        return shapely.coverage_union_all([self.townships[c].shape for c in sorted(set(townships))])

    def resolve(self, name_or_code: str) -> frozenset[str]:
        """The townships that a person means by a name, or by a geocode of any edition."""
        key = _key(name_or_code)
        if key[:1].isdigit():
            code = current_code(unicodedata.normalize("NFKC", name_or_code)) or ""
            if townships := self.within(code):
                return townships
            raise ValueError(
                f"{name_or_code!r} is not the code of a county or township; "
                "write it like 63000 or 63000010, with any leading zero"
            )
        places = self._names.get(key, [])
        # 花蓮 is the county, and not only its seat 花蓮市.
        places = [place for place in places if isinstance(place, County)] or places
        if len(places) == 1:
            return self.within(places[0].code)
        if places:
            raise ValueError(f"{name_or_code!r} is ambiguous; write one of: {_choices(places)}")
        alike = [p for name in get_close_matches(key, self._names) for p in self._names[name]]
        raise ValueError(
            f"{name_or_code!r} is not a county or township; "
            f"the choices include: {_choices(alike or self.counties.values())}"
        )

    @cached_property
    def _names(self) -> dict[str, list[County | Township]]:
        places: list[County | Township] = [*self.counties.values(), *self.townships.values()]
        names = defaultdict(list)
        for place in places:
            for key in {_key(name) for name in _spellings(place)}:
                names[key].append(place)
        return dict(names)


def _spellings(place: County | Township) -> Iterator[str]:
    """臺北市 and 臺北; 大安區, 大安, 臺北市大安區 and 臺北大安; and likewise in English."""
    english = (place.english, place.english.rpartition(" ")[0])
    yield from (place.name, *english)
    if len(place.name) > 2:
        yield place.name[:-1]
    if place.name == "連江縣":
        yield from ("馬祖", "Matsu")
    if isinstance(place, Township):
        yield from (place.full_name, place.county.name[:-1] + place.name)
        if len(place.name) > 2:
            yield place.county.name[:-1] + place.name[:-1]
        for county in (place.county.english, place.county.english.rpartition(" ")[0]):
            for township in english:
                yield from (township + county, county + township)


def _key(name: str) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", name).casefold().replace("台", "臺"))


def _choices(places: Iterable[County | Township]) -> str:
    return "; ".join(
        f"{p.full_name} ({p.full_english}, {p.code})"
        if isinstance(p, Township)
        else f"{p.name} ({p.english}, {p.code})"
        for p in dict.fromkeys(places)
    )


@cache
def atlas() -> Atlas:
    with np.load(DATA / "borders.npz") as borders:
        shapes = shapely.from_ragged_array(
            shapely.GeometryType.MULTIPOLYGON,
            np.cumsum(borders["steps"], axis=0) / STEPS_PER_DEGREE,
            (borders["rings"], borders["polygons"], borders["townships"]),
        )
    rows = (DATA / "townships.tsv").read_text(encoding="utf-8").splitlines()
    by_county = defaultdict(list)
    for row, shape in zip(rows, shapes, strict=True):
        code, county_name, name, county_english, english, people = row.split("\t")
        member = code, name, english, shape, int(people)
        by_county[code[:COUNTY_DIGITS], county_name, county_english].append(member)

    townships = []
    for names, members in by_county.items():
        codes, _, _, parts, residents = zip(*members, strict=True)
        county = County(*names, frozenset(codes), parts, sum(residents))
        townships += [Township(*member[:3], county, *member[3:]) for member in members]
    return Atlas(townships)
