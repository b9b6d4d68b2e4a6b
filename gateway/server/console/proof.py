"""The page on which an auditor sees the state of the proof, and has the log verified."""

from datetime import datetime

from aiohttp import web

from gateway.server.api import proof
from gateway.server.console.pages import page, see_other
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import Access, Routes

_PATH = "/console/proof"

routes = Routes()


@routes.get(_PATH, Access.AUDITOR)
async def show(request: web.Request) -> web.Response:
    state = await proof.proof_of(request.app[SERVICE])
    return page(request, "proof.html", proof=state, moment=datetime.fromisoformat)


@routes.post(_PATH, Access.AUDITOR)
async def verify(request: web.Request) -> web.Response:
    await proof.verify(request)
    return see_other(_PATH)
