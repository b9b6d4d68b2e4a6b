"""What operators look at: the board, holds, stored alerts and previews."""

import asyncio
from typing import Annotated, Literal

from aiohttp import web
from pydantic import Field

from channel_adapters import Hazard
from gateway.alerts.geo.atlas import atlas
from gateway.operations.preview import preview
from gateway.operations.requests.commands import RowId, Text
from gateway.operations.requests.lookup import alert_by_key
from gateway.operations.status import open_items
from gateway.operations.status.alert_detail import (
    AlertDetail,
    AlertSummary,
    list_alerts,
    read_alert_detail,
)
from gateway.operations.status.board import Board, read_board
from gateway.operations.status.open_items import Hold, Trouble
from gateway.operations.values import Model
from gateway.server.api.partners import own_board
from gateway.server.http.responses import SERVICE, Problem, json_answer
from gateway.server.http.routes import USER, Access, Routes
from gateway.store.problems import acknowledge_problem
from gateway.store.queries.alert_search import AlertFilter

routes = Routes()


class Holds(Model):
    items: list[Hold]


class Acknowledgement(Model):
    what: Trouble
    through: RowId
    """As the board gave it, so that nothing newer is acknowledged unseen."""
    reason: Text | None = None


class AlertSearch(Model):
    identifier: str | None = None
    in_force: bool = False
    place: Text | None = None
    """A county or a township, by name or code."""
    hazard: Hazard | Literal["earthquake"] | None = None
    words: Annotated[str, Field(max_length=100)] | None = None
    """Each must be in its title, event, identifier or storm, or in the text of a recent alert."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 50
    before: RowId | None = None
    """The `next` of the page before."""


class Alerts(Model):
    items: list[AlertSummary]
    next: int | None


@routes.get(
    "/api/v1/board",
    Access.PARTNER,
    "What needs a person, and the state of each partner and source. A partner gets only its own",
    answers={200: Board},
)
async def show_board(request: web.Request) -> Board | web.Response:
    if request[USER].partner:
        return await own_board(request)
    service = request.app[SERVICE]
    return await service.store.read(lambda c: read_board(c, service.setup, service.clock()))


@routes.post(
    "/api/v1/board/acknowledge",
    Access.OPERATOR,
    "Take conflicts, refusals or failures off the board",
    body=Acknowledgement,
    answers={204: None},
)
async def acknowledge(request: web.Request, body: Acknowledgement) -> web.Response:
    actor = request[USER].name
    await request.app[SERVICE].store.write(
        lambda tx: open_items.acknowledge(tx, body.what, body.through, actor, body.reason)
    )
    return web.Response(status=204)


@routes.post(
    "/api/v1/problems/{id}/acknowledge",
    Access.OPERATOR,
    "Take a problem of the gateway off the board",
    answers={204: None},
    problems={404: "It is not open", 409: "It is `watched`, and leaves when it is fixed"},
)
async def acknowledge_a_problem(request: web.Request) -> web.Response:
    problem, actor = int(request.match_info["id"]), request[USER].name
    await request.app[SERVICE].store.write(lambda tx: acknowledge_problem(tx, problem, actor))
    return web.Response(status=204)


@routes.post(
    "/api/v1/misses/{id}/acknowledge",
    Access.OPERATOR,
    "Take one miss off the board, by its `seq`",
    answers={204: None},
    problems={404: "It is not open"},
)
async def acknowledge_a_miss(request: web.Request) -> web.Response:
    seq, actor = int(request.match_info["id"]), request[USER].name
    await request.app[SERVICE].store.write(lambda tx: open_items.acknowledge_miss(tx, seq, actor))
    return web.Response(status=204)


@routes.get("/api/v1/holds", Access.AUDITOR, "List the held cell broadcasts", answers={200: Holds})
async def list_holds(request: web.Request) -> Holds:
    service = request.app[SERVICE]
    return Holds(items=await service.store.read(lambda c: open_items.holds(c, service.clock())))


@routes.get(
    "/api/v1/alerts",
    Access.AUDITOR,
    "List the stored alerts, newest first",
    query=AlertSearch,
    answers={200: Alerts},
)
async def search_alerts(request: web.Request, query: AlertSearch) -> Alerts:
    service, filters = request.app[SERVICE], query.model_dump(exclude={"limit", "place"})
    try:
        townships = atlas().resolve(query.place) if query.place else frozenset()
    except ValueError as error:
        raise Problem(422, "unknown-area", str(error)) from None
    wanted = AlertFilter(townships=townships, **filters)
    found = await service.store.read(
        lambda c: list_alerts(c, wanted, service.clock(), query.limit + 1)
    )
    items = found[: query.limit]
    return Alerts(items=items, next=items[-1].id if len(found) > len(items) else None)


@routes.get(
    "/api/v1/alerts/{key}",
    Access.AUDITOR,
    "All that happened to one alert",
    answers={200: AlertDetail},
)
async def show_alert(request: web.Request) -> AlertDetail:
    service, key = request.app[SERVICE], request.match_info["key"]
    return await service.store.read(
        lambda c: read_alert_detail(c, alert_by_key(c, key), service.clock())
    )


@routes.post(
    "/api/v1/previews",
    Access.OPERATOR,
    "What a CAP message would do, as `check --json` prints it; sends and stores nothing",
    body=("application/cap+xml", "application/xml"),
    answers={200: "application/json"},
)
async def preview_alert(request: web.Request) -> web.Response:
    raw, setup = await request.read(), request.app[SERVICE].setup
    return json_answer(await asyncio.to_thread(preview, raw, setup, strict=False))
