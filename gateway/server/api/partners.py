"""Routes about one partner."""

from aiohttp import web

from gateway.audit.search.evidence import deliveries_with_ids
from gateway.audit.search.results import Delivery
from gateway.clock import iso
from gateway.delivery.lifecycle.missing_partners import discard_queue
from gateway.delivery.lifecycle.showing import should_be_showing
from gateway.operations.requests.commands import Reasoned
from gateway.operations.status.partners import PartnerState, partner_states
from gateway.operations.values import Model
from gateway.server.api.controls import Discarded
from gateway.server.api.own_partner import delivery_for, require_own
from gateway.server.http.responses import SERVICE, Problem, json_answer, model_answer
from gateway.server.http.routes import USER, Access, Routes
from gateway.store.database import ReadConnection

routes = Routes()


class ToShow(Delivery):
    expires: str
    serial: int | None
    """Of a cell broadcast."""
    payload_url: str


class Showing(Model):
    at: str
    items: list[ToShow]
    """Most urgent first. Whatever else the partner shows should come down."""


class OwnBoard(Model):
    partners: list[PartnerState]


async def own_board(request: web.Request) -> web.Response:
    """Answer a partner's user who asks for the board: that partner's link and queue, no more."""
    service, name = request.app[SERVICE], request[USER].partner
    states = await service.store.read(lambda c: partner_states(c, service.setup))
    board = OwnBoard(partners=[state for state in states if state.name == name])
    return model_answer(board)


@routes.get(
    "/api/v1/partners/{name}/showing",
    Access.PARTNER,
    "The messages that the partner should be showing now, whether or not they have arrived",
    answers={200: Showing},
    problems={404: "The config has no such partner"},
)
async def list_showing(request: web.Request) -> web.Response:
    service, user, name = request.app[SERVICE], request[USER], request.match_info["name"]
    require_own(user, name)
    setup, now = service.setup, service.clock()
    if name not in setup.partners:
        raise Problem(404, "no-such-partner", f"The config has no partner {name!r}.")

    def read(connection: ReadConnection) -> list[dict[str, object]]:
        rows = should_be_showing(connection, setup, setup.partners[name], now)
        stored = deliveries_with_ids(connection, [row.id for row in rows])
        return [
            delivery_for(user, stored[row.id])
            | {
                "expires": iso(row.expires),
                "serial": row.serial,
                "payload_url": f"/api/v1/deliveries/{row.id}/payload",
            }
            for row in rows
        ]

    return json_answer({"at": iso(now), "items": await service.store.read(read)})


@routes.post(
    "/api/v1/partners/{name}/discard",
    Access.OPERATOR,
    "Discard the warnings and stops that wait for a partner that is no longer in the config",
    body=Reasoned,
    answers={200: Discarded},
    problems={409: "A running node has the partner"},
)
async def discard_partners_queue(request: web.Request, body: Reasoned) -> Discarded:
    service, name, actor = request.app[SERVICE], request.match_info["name"], request[USER].name
    withdrawn: list[int] = []
    while batch := await service.store.write(
        lambda tx: discard_queue(tx, service.setup, name, actor=actor, why=body.reason)
    ):
        withdrawn += batch
    return Discarded(deliveries=withdrawn)
