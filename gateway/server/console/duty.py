"""The alarm on every page, a partner's card, and the hand-over page."""

from typing import Any

from aiohttp import web

from gateway.operations.requests.lookup import partners_named
from gateway.operations.status import alarms
from gateway.operations.status.partners import lacking, partner_states
from gateway.operations.values import Model
from gateway.server.api import duty as api
from gateway.server.console.pages import long_page, page, see_other
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes
from gateway.store.database import ReadConnection

routes = Routes()


class Heard(Model):
    alarms: str
    """Their ids, separated by spaces: those that were shown, so that none is silenced unseen."""


class Card(Model):
    tested: bool = False


@routes.get("/console/watch", Access.AUDITOR)
async def watch(request: web.Request) -> web.Response:
    """Every page asks for this again and again: the pauses, and for an operator the alarms."""
    return page(request, "watch.html", alarms=await _sounding(request))


@routes.post("/console/watch", Access.OPERATOR, body=Heard)
async def hear(request: web.Request, body: Heard) -> web.Response:
    ids = {alarm.id for alarm in await _sounding(request)}.intersection(body.alarms.split())
    await request.app[SERVICE].store.write(lambda tx: alarms.hear(tx, ids, request[USER].name))
    return await watch(request)


async def _sounding(request: web.Request) -> list[alarms.Alarm]:
    service, user = request.app[SERVICE], request[USER]
    if not user.may("operator"):
        return []
    templates, now = service.setup.templates, service.clock()
    return await service.store.read(lambda c: alarms.sounding(c, templates, user.name, now))


@routes.get("/console/partners/{name}", Access.AUDITOR, query=Card)
async def partner_card(request: web.Request, query: Card) -> web.Response:
    service, name = request.app[SERVICE], request.match_info["name"]
    setup, now = service.setup, service.clock()
    partners_named(setup, [name])

    def read(connection: ReadConnection) -> dict[str, Any]:
        [state] = (state for state in partner_states(connection, setup) if state.name == name)
        return {"partner": state, "lacking": lacking(connection, name, now)}

    values = await service.store.read(read)
    return page(request, "partner.html", now=now, tested=query.tested, **values)


@routes.post("/console/partners/{name}/link-test", Access.OPERATOR)
async def link_test(request: web.Request) -> web.Response:
    await api.link_test(request)
    return see_other(f"{request.rel_url.parent.raw_path}?tested=true")


@routes.get("/console/handover", Access.AUDITOR, query=api.Shift)
async def handover_page(request: web.Request, query: api.Shift) -> web.Response:
    shift, now = await api.show_handover(request, query), request.app[SERVICE].clock()
    return await long_page(request, "handover.html", shift=shift, hours=query.hours, now=now)


@routes.post("/console/handover", Access.OPERATOR, body=api.Note)
async def leave_note(request: web.Request, body: api.Note) -> web.Response:
    await api.leave_note(request, body)
    return see_other("/console/handover")
