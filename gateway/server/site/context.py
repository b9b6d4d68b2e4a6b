"""What a page or a feed is made with."""

from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

from gateway.clock import Clock
from gateway.config.templates import Templates
from gateway.server.site.in_force import InForce, InForceCache
from gateway.server.site.query_string import SiteQuery

Draft = Callable[[], str | bytes]
"""The last step of making a document, which runs on a thread."""


class NotFound(Exception):
    pass


@dataclass(frozen=True, slots=True)
class PageContext:
    """One document that somebody asked for, with all that it takes to make it."""

    view: SiteQuery
    key: str
    """Of the alert, on the routes that name one."""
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
        common = frame(self.public_url, self.view)
        state = {
            "edition": self.in_force.edition,
            "stale": self.in_force.stale,
            "now": self.clock(),
        }
        values = {**common, **state, **values}
        return self.templates.render_paced(f"site/{name}", values, self.cache.way.giving)


def frame(public_url: str, view: SiteQuery) -> dict[str, object]:
    """The values that every template gets. `root` is the path below which the site is served."""
    root = urlsplit(public_url).path
    return {"public_url": public_url, "root": root, "view": view, "lang": view.lang}
