"""The hand-over between shifts, and a link test on demand."""

from typing import Annotated

from aiohttp import web
from pydantic import Field

from gateway.delivery.dispatch.link_tests import run_link_test
from gateway.operations.requests.commands import Text
from gateway.operations.requests.lookup import partners_named
from gateway.operations.status.handover import Handover, add_note, read_handover
from gateway.operations.values import Model
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes

routes = Routes()


class Shift(Model):
    hours: Annotated[int, Field(ge=1, le=168)] = 12


class Note(Model):
    text: Text


class LinkTest(Model):
    up: bool
    reply: str


@routes.get(
    "/api/v1/handover",
    Access.AUDITOR,
    "What happened in the last hours, what is open, and the notes",
    query=Shift,
    answers={200: Handover},
)
async def show_handover(request: web.Request, query: Shift) -> Handover:
    service = request.app[SERVICE]
    now = service.clock()
    since = now - query.hours * 3600
    return await service.store.read(lambda c: read_handover(c, service.setup, since, now))


@routes.post(
    "/api/v1/handover/notes",
    Access.OPERATOR,
    "Leave a note for the next shift",
    body=Note,
    answers={204: None},
)
async def leave_note(request: web.Request, body: Note) -> web.Response:
    actor = request[USER].name
    await request.app[SERVICE].store.write(lambda tx: add_note(tx, body.text, actor))
    return web.Response(status=204)


@routes.post(
    "/api/v1/partners/{name}/link-test",
    Access.OPERATOR,
    "Test a partner's link now, without sending a warning",
    answers={200: LinkTest},
    problems={422: "There is no such partner"},
)
async def link_test(request: web.Request) -> LinkTest:
    service = request.app[SERVICE]
    [partner] = partners_named(service.setup, [request.match_info["name"]])
    state = await run_link_test(service.store, partner, request[USER].name)
    return LinkTest(up=state.up, reply=state.reply)
