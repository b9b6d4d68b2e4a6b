"""The form that corrects a wrong alert. It opens ready to send."""

import secrets

from aiohttp import web

from channel_adapters.cell_broadcast.pages import paginate
from gateway.errors import StateConflict
from gateway.operations.requests import approval
from gateway.operations.requests.commands import Correct
from gateway.operations.requests.correction import prepared_text
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key
from gateway.operations.requests.stored_requests import Request
from gateway.operations.values import Model
from gateway.server.console.areas import area_of_steps
from gateway.server.console.pages import page, see_other
from gateway.server.http.inputs import from_pairs
from gateway.server.http.responses import SERVICE, Problem, as_problem
from gateway.server.http.routes import USER, Access, Routes

routes = Routes()


class Draft(Model):
    text: str = ""
    reason: str = ""
    once: str = ""
    preview: bool = False


@routes.get("/console/alerts/{key}/correct", Access.OPERATOR)
async def correction_page(request: web.Request) -> web.Response:
    return await _answer(request, draft=Draft(preview=True))


@routes.post("/console/alerts/{key}/correct", Access.OPERATOR, body=Draft)
async def correct(request: web.Request, body: Draft) -> web.Response:
    return await _answer(request, draft=body)


async def _answer(request: web.Request, draft: Draft) -> web.Response:
    """A text that is turned down comes back in the form, so that nothing typed is lost."""
    service, key = request.app[SERVICE], request.match_info["key"]
    stored = await service.store.read(lambda connection: alert_by_key(connection, key))
    text = draft.text.strip() or prepared_text(service.setup, stored)
    terms = {"alert": key, "text": text, "reason": draft.reason, "dry_run": str(draft.preview)}
    foreseen: Request | None = None
    problem = None
    try:
        command = from_pairs(Correct, terms.items())
        foreseen = await approval.submit(service, command, request[USER].name, draft.once or None)
    except (Invalid, StateConflict, Problem) as error:
        problem = as_problem(request, error)
    if foreseen and not draft.preview:
        return see_other(f"/console/requests/{foreseen.id}")
    steps = foreseen.steps if foreseen else []
    final = next((step.text for step in steps if step.text), "")
    return page(
        request,
        "correction.html",
        status=problem.status if problem and not draft.preview else 200,
        alert=stored,
        now=service.clock(),
        draft=draft.model_copy(update={"text": text, "once": secrets.token_hex(16)}),
        foreseen=foreseen,
        problem=problem,
        final=final,
        pages=len(paginate(final).pages),
        area=await area_of_steps(request, steps),
        listed=len(steps),
    )
