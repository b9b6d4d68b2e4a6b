"""Commands in the console: choose, see the dry run, confirm; and then approve."""

import re
import secrets
from typing import Any

from aiohttp import web

from gateway.clock import DAY, in_taipei
from gateway.errors import StateConflict
from gateway.operations.places import places_of_alerts
from gateway.operations.requests import approval, stored_requests
from gateway.operations.requests.commands import COMMANDS, AnyCommand, Reasoned
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key
from gateway.operations.requests.release import message_ids
from gateway.operations.requests.stored_requests import Request
from gateway.operations.status.alert_detail import delivery_summaries
from gateway.operations.status.open_items import holds
from gateway.operations.values import Model
from gateway.server.api import requests as api
from gateway.server.console.areas import area_of_steps
from gateway.server.console.board import Refresh
from gateway.server.console.pages import CSRF_FIELD, page, see_other
from gateway.server.http.inputs import form_of, from_pairs
from gateway.server.http.responses import SERVICE, Problem, as_problem
from gateway.server.http.routes import USER, Access, Routes
from gateway.store.database import ReadConnection

routes = Routes()

_ONCE = "once"
_LISTED = 200


class Choices(Model):
    """What the page's first form has been given so far."""

    alert: str | None = None
    delivery: str | None = None
    failed_since: str | None = None
    in_force: str | None = None
    day: str | None = None
    interval: str | None = None
    partners: list[str] = []  # noqa: RUF012 - pydantic copies it
    areas: str | None = None
    message_id: str | None = None
    submitted: bool = False

    def pairs(self) -> list[tuple[str, str]]:
        single = self.model_dump(exclude={"partners", "areas", "submitted"}, exclude_none=True)
        # An English name has spaces of its own.
        areas = re.split(r"[,，、]|(?<=[^ -~])\s+", self.areas or "")
        return [
            *single.items(),
            *(("partners", name) for name in self.partners),
            *(("areas", area.strip()) for area in areas if area.strip()),
        ]


@routes.get("/console/replay", Access.OPERATOR, query=Choices)
@routes.get("/console/release", Access.OPERATOR, query=Choices)
@routes.get("/console/rehearsal", Access.OPERATOR, query=Choices)
@routes.get("/console/undo_stop", Access.OPERATOR, query=Choices)
async def order_page(request: web.Request, query: Choices) -> web.Response:
    service, kind = request.app[SERVICE], request.rel_url.name
    now = service.clock()

    def subject(connection: ReadConnection) -> dict[str, Any]:
        stored = alert_by_key(connection, query.alert) if query.alert else None
        if stored is None:
            return {"alert": None, "holds": [], "place": None}
        place = places_of_alerts(connection, [stored.id])[stored.id]
        return {"alert": stored, "holds": holds(connection, now, stored.id), "place": place}

    values = await service.store.read(subject)
    complete = {
        "replay": query.delivery
        or (query.partners and (query.alert or query.failed_since or query.in_force)),
        "release": query.alert,
        "undo_stop": query.alert,
        "rehearsal": query.partners and (query.alert or query.day),
    }
    foreseen = problem = None
    if complete[kind]:
        try:
            command = from_pairs(COMMANDS[kind], [*query.pairs(), ("dry_run", "true")])
            foreseen = await approval.submit(service, command, request[USER].name)
        except (Invalid, StateConflict, Problem) as error:
            problem = as_problem(request, error)
    return page(
        request,
        "order.html",
        kind=kind,
        now=now,
        choices=query,
        partners=list(service.setup.partners.values()),
        message_ids=message_ids(service.setup),
        yesterday=in_taipei(now - DAY),
        foreseen=foreseen,
        problem=problem,
        area=await area_of_steps(request, foreseen.steps) if foreseen else None,
        once=secrets.token_hex(16),
        listed=_LISTED,
        **values,
    )


@routes.post("/console/replay", Access.OPERATOR)
@routes.post("/console/release", Access.OPERATOR)
@routes.post("/console/rehearsal", Access.OPERATOR)
@routes.post("/console/undo_stop", Access.OPERATOR)
async def place_order(request: web.Request) -> web.Response:
    form = await form_of(request)
    terms = (pair for pair in form.items() if pair[0] not in (CSRF_FIELD, _ONCE))
    command: AnyCommand = from_pairs(COMMANDS[request.rel_url.name], terms)
    once = str(form.get(_ONCE, "")) or None
    return _on_to(await approval.submit(request.app[SERVICE], command, request[USER].name, once))


@routes.get("/console/requests", Access.AUDITOR)
async def requests_page(request: web.Request) -> web.Response:
    latest = await api.list_requests(request, api.RequestSearch())
    return page(request, "requests.html", requests=latest.items)


@routes.get("/console/requests/{id}", Access.AUDITOR, query=Refresh)
async def request_page(request: web.Request, query: Refresh) -> web.Response:
    service, request_id = request.app[SERVICE], int(request.match_info["id"])
    now = service.clock()

    def read(connection: ReadConnection) -> dict[str, Any]:
        found = stored_requests.find(connection, request_id, now)
        ids = [made for step in found.steps[:_LISTED] for made in step.deliveries]
        return {"asked": found, "made": {d.id: d for d in delivery_summaries(connection, ids)}}

    values = await service.store.read(read)
    area = None if query.refresh else await area_of_steps(request, values["asked"].steps)
    return page(request, "request.html", now=now, listed=_LISTED, area=area, **values)


@routes.post("/console/requests/{id}/approve", Access.OPERATOR)
async def approve(request: web.Request) -> web.Response:
    try:
        return _on_to(await api.approve(request, body=api.Approval()))
    except StateConflict as refusal:
        if refusal.code != "closed":
            raise
        # A second click, or a colleague was quicker. The request's page says who decided what.
        return see_other(f"/console/requests/{request.match_info['id']}")


@routes.post("/console/requests/{id}/reject", Access.OPERATOR, body=Reasoned)
async def reject(request: web.Request, body: Reasoned) -> web.Response:
    return _on_to(await api.reject(request, body=body))


def _on_to(asked: Request) -> web.Response:
    return see_other(f"/console/requests/{asked.id}")
