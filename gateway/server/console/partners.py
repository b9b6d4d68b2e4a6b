"""The page that discards a missing partner's queue."""

from aiohttp import web

from gateway.delivery.lifecycle.missing_partners import missing_partners
from gateway.operations.requests.commands import Reasoned
from gateway.server.api.partners import discard_partners_queue
from gateway.server.console.pages import page, see_other
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import Access, Routes

routes = Routes()


@routes.get("/console/partners/{name}/discard", Access.OPERATOR)
async def discard_page(request: web.Request) -> web.Response:
    service, name = request.app[SERVICE], request.match_info["name"]
    missing = await service.store.read(
        lambda c: missing_partners(c, service.setup, service.clock())
    )
    if name not in missing:
        return see_other("/console/")
    return page(request, "discard_queue.html", partner=name, count=missing[name])


@routes.post("/console/partners/{name}/discard", Access.OPERATOR, body=Reasoned)
async def discard(request: web.Request, body: Reasoned) -> web.Response:
    await discard_partners_queue(request, body)
    return see_other("/console/")
