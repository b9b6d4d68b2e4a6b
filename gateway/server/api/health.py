"""`/healthz` and `/readyz`."""

from aiohttp import web

from gateway.server.http.responses import SERVICE, Problem, json_answer
from gateway.server.http.routes import Access, Routes

routes = Routes()


@routes.get("/healthz", Access.ANYONE, "The process is alive", answers={200: "application/json"})
async def healthz(request: web.Request) -> web.Response:
    return json_answer({"status": "alive"})


@routes.get(
    "/readyz",
    Access.ANYONE,
    "It can take an alert",
    answers={200: "application/json"},
    problems={503: "It cannot"},
)
async def readyz(request: web.Request) -> web.Response:
    if request.app[SERVICE].housekeeping.trouble:
        raise Problem(503, "store-unavailable", "The database cannot be written to; see the log.")
    return json_answer({"status": "ready"})
