"""The texts of the TV feeds, each as the reader's places should have it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from channel_adapters.bulletin import Hazard, Level
from gateway.alerts.bulletin.levels import danger
from gateway.config.templates import Templates
from gateway.routing.texts import stock_crawl
from gateway.server.site.entries import SiteEntry
from gateway.store.queries.public import PublicAlert, TvText


class LocalCrawl(NamedTuple):
    row: PublicAlert
    number: int
    text: TvText

    @property
    def id(self) -> str:
        return f"{self.row.key}-{self.number}"

    @property
    def grave(self) -> bool:
        """Whether the ticker must not let it wait for milder texts."""
        worst = self.text.level is Level.RED or self.row.hazard is Hazard.TSUNAMI
        return self.text.precedence > 0 or (self.text.precedence == 0 and worst)

    @property
    def importance(self) -> tuple[int, float]:
        return self.text.precedence, danger(self.text.level)


def concerns(row: PublicAlert, places: frozenset[str]) -> bool:
    return any(not places or not places.isdisjoint(text.reach) for text in row.tv)


def local_crawls(
    row: PublicAlert,
    entries: Mapping[str, SiteEntry],
    places: frozenset[str],
    templates: Templates,
    now: float,
) -> Iterator[LocalCrawl]:
    """The alert's texts that are in force in these townships, or anywhere if there are none.

    A text is cut down to the places if `entries` has the alert. Otherwise it goes as it is.
    """
    entry = entries.get(row.key)
    for number, text in enumerate(row.tv, 1):
        here = (text.reach & places if places else text.reach) - row.lifted
        if text.expires <= now or not (here or not (places or text.reach)):
            continue
        if entry and here:
            text = _cut_down(text, entry, here, templates)
        yield LocalCrawl(row, number, text)


def _cut_down(text: TvText, entry: SiteEntry, here: frozenset[str], templates: Templates) -> TvText:
    blocks = entry.for_places([b for b in entry.every_block if b.index in text.infos], here)
    live = [block for block in blocks if not block.lifted]
    if not live:
        return text
    level: Level = live[0].level
    local = text._replace(level=level, townships=here & text.townships, shore=here & text.shore)
    if not text.stock:
        return local
    bulletin = replace(entry.bulletin, blocks=tuple(blocks), level=level, title=live[0].title)
    return local._replace(text=stock_crawl(templates, bulletin).text)
