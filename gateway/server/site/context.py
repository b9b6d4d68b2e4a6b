"""What a page or a feed is made with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from urllib.parse import urlsplit

from gateway.alerts.bulletin.places import by_county
from gateway.clock import Clock
from gateway.config.templates import Templates
from gateway.server.site.english import in_english
from gateway.server.site.in_force import InForce, InForceCache
from gateway.server.site.query_string import SiteQuery

Draft = Callable[[], str | bytes]
"""The last step of making a document, which runs on a thread."""


class NotFound(Exception):
    pass


class Reader(NamedTuple):
    """What a request's headers change in a page. `headers.py` has the matching `Vary`."""

    places: tuple[str, ...] = ()
    """Their own county or township, from the cookie."""
    offer_english: bool = False


@dataclass(frozen=True, slots=True)
class PageContext:
    """One document that somebody asked for, with all that it takes to make it."""

    view: SiteQuery
    reader: Reader
    key: str
    """Of the alert or the broadcast, on the routes that name one."""
    in_force: InForce
    cache: InForceCache
    templates: Templates
    public_url: str
    clock: Clock

    def url(self, key: str) -> str:
        return f"{self.public_url}/alerts/{key}"

    def next_page(self, path: str) -> str:
        return self.public_url + path + self.view.query(page=self.view.page + 1)

    def render(self, name: str, /, **values: object) -> str:
        common = frame(self.templates, self.public_url, self.view, self.reader)
        state = {
            "edition": self.in_force.edition,
            "stale": self.in_force.stale,
            "now": self.clock(),
        }
        values = {**common, **state, **values}
        return self.templates.render_paced(f"site/{name}", values, self.cache.way.giving)


def frame(
    templates: Templates, public_url: str, view: SiteQuery, reader: Reader
) -> dict[str, object]:
    """The values that every template gets. `root` is the path below which the site is served."""
    return {
        "public_url": public_url,
        "root": urlsplit(public_url).path,
        "view": view,
        "lang": view.lang,
        "offer_english": reader.offer_english,
        "in_english": partial(in_english, templates),
        "by_county": by_county,
    }
