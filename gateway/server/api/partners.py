"""Routes about one partner."""

from aiohttp import web

from gateway.delivery.lifecycle.missing_partners import discard_queue
from gateway.operations.requests.commands import Reasoned
from gateway.server.api.controls import Discarded
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes

routes = Routes()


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
