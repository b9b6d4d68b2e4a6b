"""`/healthz` and `/readyz`."""

from aiohttp import web

from gateway.api.answers import SERVICE, Problem, json_answer


async def healthz(request: web.Request) -> web.Response:
    return json_answer({"status": "alive"})


async def readyz(request: web.Request) -> web.Response:
    if request.app[SERVICE].upkeep.trouble:
        raise Problem(503, "store-unavailable", "The database cannot be written to; see the log.")
    return json_answer({"status": "ready"})
