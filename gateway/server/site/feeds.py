"""What programs read: JSON, GeoJSON, and the texts for character generators."""

from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from email.utils import format_datetime
from functools import lru_cache
from typing import Any

import orjson
import shapely
from shapely.geometry import mapping
from shapely.geometry.base import BaseGeometry
from shapely.ops import orient

from channel_adapters.bulletin import Block
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.clock import iso_seconds
from gateway.server.site.context import Draft, PageContext
from gateway.server.site.crawls import LocalCrawl, concerns, local_crawls
from gateway.server.site.entries import Listed, SiteEntry, end_of
from gateway.server.site.in_force import FRONT_PAGE
from gateway.server.site.map import Layer
from gateway.store.errors import StoreUnavailable

FEED_PAGE = 1000

_BORDER_TOLERANCE = 0.0005
"""Degrees, about 50 m."""


async def alerts_json(context: PageContext) -> Draft:
    listing = await context.cache.listing(context.in_force, context.view, FEED_PAGE)

    def item(shown: Listed) -> dict[str, Any]:
        return _alert(context, shown) | {"infos": [_info(block) for block in shown.blocks]}

    return lambda: orjson.dumps(
        {
            "items": [item(shown) for shown in listing.alerts],
            "next": context.next_page("/alerts.json") if listing.more else None,
            "stale": context.in_force.stale,
        }
    )


async def alerts_geojson(context: PageContext) -> Draft:
    listing = await context.cache.listing(context.in_force, context.view, FRONT_PAGE)

    def feature(shown: Listed, block: Block) -> dict[str, Any]:
        return {
            "type": "Feature",
            "id": f"{shown.entry.bulletin.key}-{block.index}{'-sea' if block.sea else ''}",
            "geometry": _geometry(shown.entry.layer(block)),
            "properties": _alert(context, shown) | _info(block),
        }

    return lambda: orjson.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                feature(s, block) for s in listing.alerts for block in s.blocks if not block.lifted
            ],
            "next": context.next_page("/alerts.geojson") if listing.more else None,
            "stale": context.in_force.stale,
        }
    )


async def tv(template: str, context: PageContext) -> Draft:
    now, places = context.clock(), context.view.townships
    rows = [
        row for row in context.in_force.rows.values() if row.in_force(now) and concerns(row, places)
    ]
    entries: list[SiteEntry] = []
    with suppress(StoreUnavailable):  # The texts then go as they were first made.
        to_cut = [row for row in rows if places or row.lifted][:FEED_PAGE]
        entries = await context.cache.entries(context.in_force, to_cut)
    by_key = {entry.bulletin.key: entry for entry in entries}

    def draft() -> str:
        crawls = [
            c for row in rows for c in local_crawls(row, by_key, places, context.templates, now)
        ]
        crawls.sort(key=lambda crawl: crawl.importance, reverse=True)
        del crawls[FEED_PAGE:]
        return context.render(
            template,
            texts=[_tv_text(context, crawl) for crawl in crawls],
            grave={crawl.id for crawl in crawls if crawl.grave},
            corrections={crawl.id for crawl in crawls if crawl.row.facts.correction},
            rfc822=_rfc822,
        )

    return draft


def _tv_text(context: PageContext, crawl: LocalCrawl) -> dict[str, str]:
    row, text = crawl.row, crawl.text
    counties = sorted({township[:COUNTY_DIGITS] for township in text.townships or text.shore})
    return {
        "id": crawl.id,
        "text": text.text,
        "level": text.level.value,
        "hazard": row.hazard.value,
        "counties": "、".join(atlas().counties[code].name for code in counties),
        "sent": iso_seconds(row.sent),
        "expires": iso_seconds(text.expires),
        "url": context.url(row.key) if row.on_web else "",
    }


def _alert(context: PageContext, shown: Listed) -> dict[str, Any]:
    bulletin = shown.entry.bulletin
    return {
        "key": bulletin.key,
        "sender": bulletin.sender,
        "identifier": bulletin.identifier,
        "sent": iso_seconds(bulletin.sent),
        "msg_type": bulletin.msg_type,
        "hazard": bulletin.hazard,
        "title": shown.blocks[0].title,
        "level": shown.blocks[0].level,
        "expires": iso_seconds(max(map(end_of, shown.blocks))),
        "url": context.url(bulletin.key),
        "cap_url": context.url(bulletin.key) + ".cap",
    }


def _info(block: Block) -> dict[str, Any]:
    sections = (section.with_title for section in block.sections)
    return {
        "language": block.language,
        "event": block.event,
        "title": block.title,
        "level": block.level,
        "sea": block.sea,
        "lifted": block.lifted,
        "grade": block.grade,
        "severity": block.severity,
        "urgency": block.urgency,
        "certainty": block.certainty,
        "sender_name": block.sender_name,
        "effective": iso_seconds(min(block.effective, end_of(block))),
        "onset": block.onset and iso_seconds(block.onset),
        "expires": iso_seconds(end_of(block)),
        "description": "\n".join(sections) or None,
        "instruction": block.instruction,
        "areas": block.areas,
        "townships": sorted(block.townships),
        "waves": [asdict(wave) for wave in block.waves],
        "web": block.web,
    }


def _geometry(layer: Layer) -> dict[str, Any] | None:
    grounds = [*layer.shapes, *([_outline(layer.townships)] if layer.townships else [])]
    ground = shapely.union_all(grounds or layer.epicentres)
    if ground.is_empty:
        return None
    # RFC 7946 (3.1.6) wants outer rings anticlockwise.
    return mapping(orient(shapely.transform(ground, lambda points: points.round(6))))


@lru_cache(maxsize=64)
def _outline(townships: frozenset[str]) -> BaseGeometry:
    return atlas().outline(townships).simplify(_BORDER_TOLERANCE)


def _rfc822(stamp: str) -> str:
    return format_datetime(datetime.fromisoformat(stamp))
