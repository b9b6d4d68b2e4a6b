"""The list of what phones were sent, for people and for programs."""

from collections.abc import Callable
from typing import Any

import orjson

from gateway.alerts.bulletin.places import by_county
from gateway.alerts.geo.atlas import atlas
from gateway.clock import iso_seconds
from gateway.server.site.broadcasts import Broadcast, broadcasts_of
from gateway.server.site.context import Draft, NotFound, PageContext
from gateway.server.site.map import draw
from gateway.store.database import ReadConnection
from gateway.store.queries import broadcasts

ALERTS_A_PAGE = 20
_MAPS_A_PAGE = 6
"""A map is some 10 KB. Each of the other broadcasts has one on its own page."""


async def listing(context: PageContext) -> Draft:
    found, more = await _page_of_broadcasts(context)
    return _as_html(context, found, more=more, alone=False)


async def one(context: PageContext) -> Draft:
    keys = [context.key.partition("-")[0]]
    rows = await context.cache.read(lambda connection: broadcasts.of_alerts(connection, keys))
    found = await context.cache.in_thread(lambda: broadcasts_of(rows))
    if not (own := [broadcast for broadcast in found if broadcast.id == context.key]):
        raise NotFound
    return _as_html(context, own, more=False, alone=True)


async def as_json(context: PageContext) -> Draft:
    found, more = await _page_of_broadcasts(context)
    return lambda: orjson.dumps(
        {
            "items": [_item(context, broadcast) for broadcast in found],
            "next": context.next_page("/broadcasts.json") if more else None,
        }
    )


async def _page_of_broadcasts(context: PageContext) -> tuple[list[Broadcast], bool]:
    view, places = context.view, context.view.townships

    def query(connection: ReadConnection) -> tuple[broadcasts.BroadcastRows, bool]:
        skip = (view.page - 1) * ALERTS_A_PAGE
        keys = broadcasts.latest_keys(connection, view.places, skip, ALERTS_A_PAGE + 1)
        return broadcasts.of_alerts(connection, keys[:ALERTS_A_PAGE]), len(keys) > ALERTS_A_PAGE

    rows, more = await context.cache.read(query)
    found = await context.cache.in_thread(lambda: broadcasts_of(rows))
    return [one for one in found if not places or places & one.townships], more


def _as_html(
    context: PageContext, found: list[Broadcast], *, more: bool, alone: bool
) -> Callable[[], str]:
    def draft() -> str:
        maps = {
            one.id: draw(
                context.templates,
                [one.layer()],
                language=context.view.lang,
                chosen=context.view.townships,
                name=one.id,
            )
            for one in context.cache.way.giving(found[:_MAPS_A_PAGE])
        }
        return context.render(
            "broadcasts.html", broadcasts=found, maps=maps, more=more, alone=alone, atlas=atlas()
        )

    return draft


def _item(context: PageContext, broadcast: Broadcast) -> dict[str, Any]:
    alert, correction = broadcast.alert, broadcast.correction
    return {
        "id": broadcast.id,
        "text": broadcast.text,
        "time": iso_seconds(broadcast.at),
        "message_id": broadcast.message_id,
        "level": broadcast.level,
        "sender_name": broadcast.sender_name,
        "areas": [
            part.county + name
            for part in by_county(broadcast.townships)
            for name in (("",) if part.whole else part.townships)
        ],
        "townships": sorted(broadcast.townships),
        "state": alert.fate(context.clock()),
        "correction": correction and correction.correction_text,
        "url": f"{context.public_url}/broadcasts/{broadcast.id}",
        "alert_url": context.url(alert.key) if alert.on_web else None,
    }
