"""What a delivery told which places, in words for an export or a report."""

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import case

from channel_adapters import Channel, Kind
from gateway.alerts.bulletin.places import by_county, county_label
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.audit.search.queries import DELIVERIES, DeliverySearch
from gateway.store.json_values import reader_of
from gateway.store.queries.columns import read_as
from gateway.store.records import Shown
from gateway.store.schema import alerts, blobs, deliveries

_received = blobs.alias("received")
_OLD_BROADCAST = deliveries.c.shown.is_(None) & (deliveries.c.channel == Channel.CELL_BROADCAST)

CONTENTS = DELIVERIES.add_columns(
    *alerts.c["sent", "counties"],
    read_as(reader_of(Shown), deliveries.c.shown).label("told"),
    case((deliveries.c.channel == Channel.TV, alerts.c.tv)).label("crawls"),
    # Format 0001 keeps a broadcast's text only in bytes.
    case((_OLD_BROADCAST, blobs.c.body)).label("payload"),
    case((_OLD_BROADCAST, _received.c.body)).label("received"),
).outerjoin(_received, _received.c.id == alerts.c.blob)


class ContentSearch(DeliverySearch):
    """Finds deliveries with the columns that `content_of` reads."""

    rows = CONTENTS


class DeliveryContent(NamedTuple):
    text: str = ""
    townships: frozenset[str] = frozenset()

    def area(self, language: str = "zh") -> str:
        return _named(self.townships, language)


def content_of(row: Any) -> DeliveryContent:
    """Read a row of `CONTENTS`. A stop, or a notice to a desk, has no content."""
    if row.kind != Kind.SHOW:
        return DeliveryContent()
    if row.told:
        townships, text, title = row.told.reach, row.told.text, row.told.title
    else:
        townships = frozenset().union(*map(atlas().within, row.counties.split()))
        text, title = _old_broadcast_text(row), row.title
    there = (
        crawl["text"]
        for crawl in row.crawls or ()
        if not (townships and crawl["townships"]) or townships.intersection(crawl["townships"])
    )
    return DeliveryContent(text or "\n".join(there) or title, townships)


def _old_broadcast_text(row: Any) -> str | None:
    if row.channel != Channel.CELL_BROADCAST:
        return None
    held: str | None = (row.envelope or {}).get("text")
    return held or _phone_texts(row.payload) or _phone_texts(row.received)


@lru_cache(maxsize=8)
def _phone_texts(cap: bytes | None) -> str | None:
    with suppress(Unreadable):
        texts = (info.parameter("CMAMtext") for info in read(cap or b"").alert.infos)
        return "\n".join(dict.fromkeys(filter(None, texts)))
    return None


@lru_cache(maxsize=256)
def _named(townships: frozenset[str], language: str) -> str:
    parts = by_county(townships.intersection(atlas().townships))
    labels = [county_label(part, len(part.codes)) for part in parts]
    if language == "zh":
        return "、".join(chinese for chinese, _ in labels)
    return "; ".join(english for _, english in labels)
