"""What a request's query asks for, in one spelling, so that equal requests share a document."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypeVar
from urllib.parse import parse_qs

from channel_adapters.bulletin import Hazard
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.typed_time import read_day

_LAST_PAGE = 10_000
_MOST_FIELDS = 400

T = TypeVar("T")


class BadQuery(ValueError):
    pass


class SiteQuery(NamedTuple):
    lang: str = "zh"
    places: tuple[str, ...] = ()
    """Codes of counties and townships."""
    page: int = 1
    day: date | None = None
    hazard: Hazard | None = None

    @property
    def townships(self) -> frozenset[str]:
        return frozenset().union(*map(atlas().within, self.places))

    @property
    def counties(self) -> frozenset[str]:
        return frozenset(code[:COUNTY_DIGITS] for code in self.places)

    def query(self, **changes: object) -> str:
        """The query string that asks for this view, with its question mark."""
        fields = {
            "county": ",".join(code for code in self.places if len(code) == COUNTY_DIGITS),
            "township": ",".join(code for code in self.places if len(code) > COUNTY_DIGITS),
            "day": self.day,
            "hazard": self.hazard,
            "page": self.page,
            "lang": self.lang,
        } | changes
        pairs = [f"{k}={v}" for k, v in fields.items() if v and v not in (1, "zh")]
        return "?" + "&".join(pairs) if pairs else ""


@lru_cache(maxsize=256)
def view_of(query: str) -> SiteQuery:
    """Unknown parameters are ignored: chat apps add their own to a link."""
    try:
        fields = parse_qs(query, max_num_fields=_MOST_FIELDS)
    except ValueError:
        raise BadQuery(f"the query has over {_MOST_FIELDS} fields") from None

    def one(name: str, parse: Callable[[str], T], expected: str) -> T | None:
        try:
            return parse(fields[name][-1]) if name in fields else None
        except ValueError:
            raise BadQuery(f"{name} must be {expected}") from None

    names = ",".join((*fields.get("county", ()), *fields.get("township", ()))).split(",")
    return SiteQuery(
        lang="en" if fields.get("lang", [""])[-1].lower().startswith("en") else "zh",
        places=tuple(sorted({_place(name) for name in set(names) if name.strip()})),
        page=one("page", _page, f"a number from 1 to {_LAST_PAGE}") or 1,
        day=_day(fields["day"][-1]) if "day" in fields else None,
        hazard=one("hazard", Hazard, "one of " + ", ".join(Hazard)),
    )


def _place(name: str) -> str:
    try:
        first, *others = atlas().resolve(name[:60])
    except ValueError as error:
        raise BadQuery(str(error)) from None
    return first[:COUNTY_DIGITS] if others else first


def _day(typed: str) -> date:
    try:
        return read_day(typed)
    except ValueError as error:
        raise BadQuery(f"day: {error}") from None


def _page(text: str) -> int:
    if not 1 <= int(text) <= _LAST_PAGE:
        raise ValueError(text)
    return int(text)
