"""The routes of the private listener."""

from aiohttp import web

from gateway.api.answers import SERVICE, answer_problems
from gateway.api.health import healthz, readyz
from gateway.api.submit import submit_alert
from gateway.cap.limits import MAX_BYTES
from gateway.service import Service
from gateway.sources import ncdr


def build_api(service: Service) -> web.Application:
    app = web.Application(middlewares=[answer_problems], client_max_size=MAX_BYTES + 1)
    app[SERVICE] = service
    app.router.add_post("/api/v1/alerts", submit_alert)
    app.router.add_post(ncdr.PATH, ncdr.receive)
    app.router.add_get("/healthz", healthz)
    app.router.add_get("/readyz", readyz)
    return app
