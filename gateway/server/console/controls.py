"""Stop, discard, pause and resume. Each has one page, which says what follows and asks why."""

from aiohttp import web

from channel_adapters import Channel
from gateway.operations.requests.commands import Discard, Reasoned, Stop
from gateway.operations.requests.lookup import partners_named
from gateway.operations.status.partners import partner_states
from gateway.operations.status.pauses import foresee_resume
from gateway.operations.values import Model
from gateway.server.api import controls as api
from gateway.server.api.board import show_alert
from gateway.server.console.areas import area_view
from gateway.server.console.pages import page, see_other
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import Access, Routes

routes = Routes()

_MAPS = 6


class Whom(Model):
    partner: str | None = None
    """All cell broadcast if it is left out."""


@routes.get("/console/alerts/{key}/stop", Access.OPERATOR)
@routes.get("/console/alerts/{key}/discard", Access.OPERATOR)
async def ending_page(request: web.Request) -> web.Response:
    detail = await show_alert(request)
    area = await area_view(request, request.match_info["key"])
    return page(request, "confirm.html", action=request.rel_url.name, story=detail, area=area)


@routes.post("/console/alerts/{key}/stop", Access.OPERATOR, body=Reasoned)
@routes.post("/console/alerts/{key}/discard", Access.OPERATOR, body=Reasoned)
async def end(request: web.Request, body: Reasoned) -> web.Response:
    key = request.match_info["key"]
    if request.rel_url.name == "stop":
        await api.stop_alert(request, body=Stop(alert=key, reason=body.reason))
    else:
        await api.discard(request, body=Discard(alert=key, reason=body.reason))
    return see_other(f"/console/alerts/{key}")


@routes.get("/console/pause", Access.OPERATOR, query=Whom)
@routes.get("/console/resume", Access.OPERATOR, query=Whom)
async def switch_page(request: web.Request, query: Whom) -> web.Response:
    service = request.app[SERVICE]
    states = await service.store.read(lambda connection: partner_states(connection, service.setup))
    if query.partner:
        partners_named(service.setup, [query.partner])
        affected = [state for state in states if state.name == query.partner]
    else:
        affected = [state for state in states if state.channel == Channel.CELL_BROADCAST]
    action = request.rel_url.name
    now = service.clock()
    waiting = await service.store.read(
        lambda c: foresee_resume(c, service.setup, query.partner, now)
    )
    ringing = dict.fromkeys(one.alert.key for one in waiting if one.phones and action == "resume")
    return page(
        request,
        "confirm.html",
        action=action,
        partner=query.partner,
        affected=affected,
        waiting=waiting,
        areas={key: await area_view(request, key) for key in list(ringing)[:_MAPS]},
        now=now,
    )


@routes.post("/console/pause", Access.OPERATOR, query=Whom, body=Reasoned)
@routes.post("/console/resume", Access.OPERATOR, query=Whom, body=Reasoned)
async def switch(request: web.Request, query: Whom, body: Reasoned) -> web.Response:
    paused = request.rel_url.name == "pause"
    await api.switch(request, partner=query.partner, paused=paused, why=body.reason)
    return see_other("/console/")
