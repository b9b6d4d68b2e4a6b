"""The page on which an auditor sees the state of the proof, and has the log verified."""

from datetime import datetime

from aiohttp import web

from gateway.api import proof
from gateway.api.answers import SERVICE
from gateway.api.routes import Access, Routes
from gateway.console.pages import page, see_other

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
