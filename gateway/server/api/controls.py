"""Stops, discards and pauses. None of them needs approval."""

from aiohttp import web

from gateway.operations.requests import controls
from gateway.operations.requests.commands import Discard, Reasoned, Stop
from gateway.operations.values import Model
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes

routes = Routes()

_UNKNOWN_ALERT = {404: "There is no such alert", 422: "Several senders have used the identifier"}
_UNKNOWN_PARTNER = {422: "There is no such partner"}


class Stopped(Model):
    partners: list[str]
    """Those for which a stop is queued: all that got the alert, or may have."""
    deliveries: list[int]


class Discarded(Model):
    deliveries: list[int]


class Switched(Model):
    changed: bool
    """False if it was so already."""


@routes.post(
    "/api/v1/stops",
    Access.OPERATOR,
    "Take a live alert off every channel",
    body=Stop,
    answers={202: Stopped},
    problems=_UNKNOWN_ALERT | {409: "It is not live"},
)
async def stop_alert(request: web.Request, body: Stop) -> Stopped:
    service, actor = request.app[SERVICE], request[USER].name
    stops = await service.store.write(
        lambda tx: controls.stop(tx, service.dispatcher, service.setup, body, actor)
    )
    partners = list(dict.fromkeys(stop.partner for stop in stops))
    return Stopped(partners=partners, deliveries=[stop.id for stop in stops])


@routes.post(
    "/api/v1/holds/discard",
    Access.OPERATOR,
    "Discard an alert's held cell broadcasts",
    body=Discard,
    answers={200: Discarded},
    problems=_UNKNOWN_ALERT | {409: "Nothing is held"},
)
async def discard(request: web.Request, body: Discard) -> Discarded:
    service, actor = request.app[SERVICE], request[USER].name
    withdrawn = await service.store.write(
        lambda tx: controls.discard(tx, service.dispatcher, service.setup, body, actor)
    )
    return Discarded(deliveries=withdrawn)


async def switch(request: web.Request, partner: str | None, paused: bool, why: str) -> Switched:
    service, actor = request.app[SERVICE], request[USER].name
    changed = await service.store.write(
        lambda tx: controls.pause(
            tx, service.dispatcher, service.setup, partner, paused, actor, why
        )
    )
    return Switched(changed=changed)


@routes.post(
    "/api/v1/partners/{name}/pause",
    Access.OPERATOR,
    "Keep a partner's warnings in the queue; stops still go out",
    body=Reasoned,
    answers={200: Switched},
    problems=_UNKNOWN_PARTNER,
)
async def pause_partner(request: web.Request, body: Reasoned) -> Switched:
    return await switch(request, partner=request.match_info["name"], paused=True, why=body.reason)


@routes.post(
    "/api/v1/partners/{name}/resume",
    Access.OPERATOR,
    "End a partner's pause",
    body=Reasoned,
    answers={200: Switched},
    problems=_UNKNOWN_PARTNER,
)
async def resume_partner(request: web.Request, body: Reasoned) -> Switched:
    return await switch(request, partner=request.match_info["name"], paused=False, why=body.reason)


@routes.post(
    "/api/v1/cell-broadcast/pause",
    Access.OPERATOR,
    "Pause every carrier",
    body=Reasoned,
    answers={200: Switched},
)
async def pause_cell_broadcast(request: web.Request, body: Reasoned) -> Switched:
    return await switch(request, partner=None, paused=True, why=body.reason)


@routes.post(
    "/api/v1/cell-broadcast/resume",
    Access.OPERATOR,
    "End the pause of every carrier; a carrier's own pause stays",
    body=Reasoned,
    answers={200: Switched},
)
async def resume_cell_broadcast(request: web.Request, body: Reasoned) -> Switched:
    return await switch(request, partner=None, paused=False, why=body.reason)
