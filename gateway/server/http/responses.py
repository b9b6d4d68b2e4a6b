"""JSON answers, and errors as RFC 9457 problems."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from aiohttp import web
from pydantic import BaseModel, TypeAdapter

from gateway.errors import StateConflict
from gateway.operations.requests.errors import Declined, Invalid
from gateway.operations.requests.steps import Step
from gateway.operations.users.passwords import WeakPassword
from gateway.server.service import Service
from gateway.store.errors import StoreUnavailable

SERVICE = web.AppKey("service", Service)

log = logging.getLogger(__name__)


def json_answer(value: Any, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")


def model_answer(model: BaseModel, status: int = 200) -> web.Response:
    return web.json_response(text=model.model_dump_json(), status=status)


class Problem(Exception):
    """An error that a handler answers with. `code` is stable; `members` join the answer."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        headers: Mapping[str, str] | None = None,
        **members: Any,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.headers = headers
        self.members = members

    def answer(self) -> web.Response:
        problem = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": str(self).encode(errors="replace").decode(),
        }
        return web.Response(
            body=orjson.dumps(problem | self.members),
            status=self.status,
            headers=self.headers,
            content_type="application/problem+json",
        )


def as_problem(request: web.Request, error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case Invalid():
            return Problem(error.status, error.code, str(error))
        case Declined():
            steps = TypeAdapter(list[Step]).dump_python(list(error.steps), mode="json")
            return Problem(409, error.code, str(error), replaced_by=error.replaced_by, steps=steps)
        case StateConflict():
            status = 404 if error.code.startswith("no-such-") else 409
            return Problem(status, error.code, str(error), replaced_by=error.replaced_by)
        case WeakPassword():
            return Problem(400, "weak-password", str(error))
        case StoreUnavailable():
            log.error("%s %s: the store is unavailable: %s", request.method, _route(request), error)
            detail = "The database is unavailable, and nothing was stored. Send it again."
            return Problem(503, "store-unavailable", detail, headers={"Retry-After": "1"})
        case web.HTTPError():
            code = error.reason.lower().replace(" ", "-")
            allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
            return Problem(error.status, code, error.reason, headers=allowed)
    log.error("%s %s failed", request.method, _route(request), exc_info=error)
    return Problem(500, "internal-error", "The gateway failed; its log says why.")


def _route(request: web.Request) -> str:
    """Name the request's route for the log. Its path may hold a secret."""
    resource = request.match_info.route.resource
    return resource.canonical if resource else "?"
