"""All the routes of the private listener. `http/routes.py` shows how to declare one."""

from functools import cache
from pkgutil import resolve_name

import orjson
from aiohttp import web

from gateway.server.http.openapi import describe
from gateway.server.http.routes import Access, Routes

_MODULES = (
    "api.sources",
    "api.health",
    "metrics",
    "api.users",
    "api.auditors",
    "api.reports",
    "api.board",
    "api.requests",
    "api.controls",
    "api.duty",
    "api.partners",
    "api.proof",
    "console.login",
    "console.proof",
    "console.auditors",
    "console.users",
    "console.totp",
    "console.board",
    "console.requests",
    "console.controls",
    "console.correction",
    "console.duty",
    "console.partners",
    "console.previews",
)

ROUTES = Routes(
    route for name in _MODULES for route in resolve_name(f"gateway.server.{name}:routes")
)


@ROUTES.get(
    "/api/v1/openapi.json", Access.ANYONE, "This document", answers={200: "application/json"}
)
async def openapi(request: web.Request) -> web.Response:
    return web.Response(body=_document(), content_type="application/json")


@cache
def _document() -> bytes:
    return orjson.dumps(describe(ROUTES))
