"""The board, the list of alerts, and an alert's page."""

import asyncio
from contextlib import suppress
from typing import Any

from aiohttp import web

from gateway.delivery.lifecycle.stored_alerts import replan
from gateway.errors import StateConflict
from gateway.operations.requests.lookup import alert_by_key
from gateway.operations.status.alert_detail import read_alert_detail, worst_alerts
from gateway.operations.status.board import read_board
from gateway.operations.values import Model
from gateway.server.api import board as api
from gateway.server.console.pages import language_of, page, see_other
from gateway.server.console.previews import as_text, page_with_previews, previews_of
from gateway.server.http.responses import SERVICE, Problem
from gateway.server.http.routes import Access, Routes
from gateway.store.database import ReadConnection
from gateway.store.queries.alert_search import count_in_force

routes = Routes()

_IN_FORCE_LISTED = 12


class Refresh(Model):
    refresh: bool = False
    """Only the parts that change are wanted."""


@routes.get("/console/", Access.AUDITOR)
async def board_page(request: web.Request) -> web.Response:
    service = request.app[SERVICE]
    now = service.clock()

    def read(connection: ReadConnection) -> dict[str, Any]:
        return {
            "board": read_board(connection, service.setup, now),
            "alerts": worst_alerts(connection, now, _IN_FORCE_LISTED),
            "in_force": count_in_force(connection, now),
        }

    return page(request, "board.html", now=now, **await service.store.read(read))


@routes.post("/console/acknowledge", Access.OPERATOR, body=api.Acknowledgement)
async def acknowledge(request: web.Request, body: api.Acknowledgement) -> web.Response:
    await api.acknowledge(request, body)
    return see_other("/console/")


@routes.post("/console/problems/{id}/acknowledge", Access.OPERATOR)
async def acknowledge_a_problem(request: web.Request) -> web.Response:
    await api.acknowledge_a_problem(request)
    return see_other("/console/")


@routes.post("/console/misses/{id}/acknowledge", Access.OPERATOR)
async def acknowledge_a_miss(request: web.Request) -> web.Response:
    with suppress(StateConflict):  # a second click, or a colleague was quicker
        await api.acknowledge_a_miss(request)
    return see_other("/console/")


@routes.get("/console/alerts", Access.AUDITOR, query=api.AlertSearch)
async def alerts_page(request: web.Request, query: api.AlertSearch) -> web.Response:
    now, problem = request.app[SERVICE].clock(), None
    try:
        found = await api.search_alerts(request, query)
    except Problem as unknown_place:
        found, problem = api.Alerts(items=[], next=None), unknown_place
    older = found.next and request.rel_url.update_query(before=found.next)
    return page(
        request,
        "alerts.html",
        alerts=found.items,
        older=older,
        query=query,
        now=now,
        problem=problem,
    )


@routes.get("/console/alerts/{key}", Access.AUDITOR, query=Refresh)
async def alert_page(request: web.Request, query: Refresh) -> web.Response:
    service, language = request.app[SERVICE], language_of(request)
    setup, now = service.setup, service.clock()
    stored = await service.store.read(lambda c: alert_by_key(c, request.match_info["key"]))
    detail = await service.store.read(lambda c: read_alert_detail(c, stored, now))

    def content() -> dict[str, Any]:
        routed = replan(stored, setup, stored.received_at).route
        return {"previews": previews_of(routed, language), "text": as_text(stored.body)}

    return page_with_previews(
        request,
        "alert.html",
        story=detail,
        now=now,
        published=stored.web is not None and f"{setup.public_url}/alerts/{stored.key}",
        rehearsable=any(partner.settings.exercises for partner in setup.partners.values()),
        **{"previews": None} if query.refresh else await asyncio.to_thread(content),
    )


@routes.get("/console/alerts/{key}/cap", Access.AUDITOR)
async def alert_as_received(request: web.Request) -> web.Response:
    stored = await request.app[SERVICE].store.read(
        lambda connection: alert_by_key(connection, request.match_info["key"])
    )
    headers = {
        "Content-Disposition": f'attachment; filename="{stored.key}.cap"',
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return web.Response(body=stored.body, content_type="application/octet-stream", headers=headers)
