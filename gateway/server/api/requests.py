"""Replays, releases, rehearsals, corrections and undone stops, and their approval."""

from aiohttp import web

from gateway.operations.requests import approval, stored_requests
from gateway.operations.requests.commands import (
    AnyCommand,
    Correct,
    Reasoned,
    Rehearsal,
    Release,
    Replay,
    Text,
    UndoStop,
)
from gateway.operations.requests.stored_requests import Request
from gateway.operations.values import Model
from gateway.server.http.responses import SERVICE, model_answer
from gateway.server.http.routes import USER, Access, Routes

routes = Routes()

_LATEST = 50
_ANSWERS = {202: Request, 200: Request}
_PROBLEMS = {
    404: "There is no such alert, delivery or day",
    409: "It is no longer live (see `replaced_by`), or nothing can be sent (see `steps`)",
    422: "An unknown partner, area or message identifier, or an Idempotency-Key used before",
}


class Requests(Model):
    items: list[Request]


class RequestSearch(Model):
    open: bool = False
    """Only those that wait for approval or are running. Otherwise the latest 50."""


class Approval(Model):
    reason: Text | None = None


async def _submit(request: web.Request, command: AnyCommand) -> web.Response:
    key = request.headers.get("Idempotency-Key")
    answer = await approval.submit(request.app[SERVICE], command, request[USER].name, key)
    return model_answer(answer, 200 if command.dry_run else 202)


@routes.post(
    "/api/v1/replays",
    Access.OPERATOR,
    "Send an alert, a delivery, or all that failed, once more",
    body=Replay,
    answers=_ANSWERS,
    problems=_PROBLEMS,
)
async def replay(request: web.Request, body: Replay) -> web.Response:
    """202 is queued or awaiting approval, and 200 a dry run. Takes an Idempotency-Key header."""
    return await _submit(request, body)


@routes.post(
    "/api/v1/holds/release",
    Access.OPERATOR,
    "Release an alert's held cell broadcasts",
    body=Release,
    answers=_ANSWERS,
    problems=_PROBLEMS,
)
async def release(request: web.Request, body: Release) -> web.Response:
    return await _submit(request, body)


@routes.post(
    "/api/v1/rehearsals",
    Access.OPERATOR,
    "Send a stored alert, or a past day, as an Exercise",
    body=Rehearsal,
    answers=_ANSWERS,
    problems=_PROBLEMS,
)
async def rehearse(request: web.Request, body: Rehearsal) -> web.Response:
    return await _submit(request, body)


@routes.post(
    "/api/v1/corrections",
    Access.OPERATOR,
    "Stop a wrong alert, and tell all who got it that it was wrong",
    body=Correct,
    answers=_ANSWERS,
    problems={
        404: "There is no such alert",
        409: "Nobody got it, it is corrected already, or an Update of it is in force",
        422: "The text does not fit a cell broadcast, or has a control character",
    },
)
async def correct(request: web.Request, body: Correct) -> web.Response:
    """Nothing is stopped or sent until a second operator approves."""
    return await _submit(request, body)


@routes.post(
    "/api/v1/stops/undo",
    Access.OPERATOR,
    "Put a stopped alert back on every channel",
    body=UndoStop,
    answers=_ANSWERS,
    problems={
        404: "There is no such alert",
        409: "It is not stopped, or has since expired or been updated, lifted or corrected",
    },
)
async def undo_stop(request: web.Request, body: UndoStop) -> web.Response:
    """Nothing is sent until a second operator approves."""
    return await _submit(request, body)


@routes.get(
    "/api/v1/requests",
    Access.AUDITOR,
    "List operators' requests",
    query=RequestSearch,
    answers={200: Requests},
)
async def list_requests(request: web.Request, query: RequestSearch) -> Requests:
    service = request.app[SERVICE]
    now = service.clock()
    if query.open:
        return Requests(
            items=await service.store.read(lambda c: stored_requests.open_requests(c, now))
        )
    return Requests(
        items=await service.store.read(lambda c: stored_requests.latest_requests(c, now, _LATEST))
    )


@routes.get("/api/v1/requests/{id}", Access.AUDITOR, "Show one request", answers={200: Request})
async def show_request(request: web.Request) -> Request:
    service, request_id = request.app[SERVICE], int(request.match_info["id"])
    return await service.store.read(lambda c: stored_requests.find(c, request_id, service.clock()))


@routes.post(
    "/api/v1/requests/{id}/approve",
    Access.OPERATOR,
    "Approve another operator's request",
    body=Approval,
    answers={202: Request},
    problems={
        403: "It is your own request, or you are no operator",
        409: "It has lapsed or is decided, or things have changed since it was made",
    },
)
async def approve(request: web.Request, body: Approval) -> Request:
    request_id, actor = int(request.match_info["id"]), request[USER].name
    return await approval.approve(request.app[SERVICE], request_id, actor, body.reason)


@routes.post(
    "/api/v1/requests/{id}/reject",
    Access.OPERATOR,
    "Turn down a request that waits, or halt one that is running",
    body=Reasoned,
    answers={200: Request},
    problems={409: "It is neither waiting nor running"},
)
async def reject(request: web.Request, body: Reasoned) -> Request:
    request_id, actor = int(request.match_info["id"]), request[USER].name
    store = request.app[SERVICE].store
    return await store.write(lambda tx: approval.reject(tx, request_id, actor, body.reason))
