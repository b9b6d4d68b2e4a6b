"""Each route is declared once, with its access rule. The router and OpenAPI are made from that.

    routes = Routes()

    @routes.post("/api/v1/things", Access.OPERATOR, "Make one", body=NewThing, answers={201: Thing})
    async def make_thing(request: web.Request, body: NewThing) -> Thing: ...

A handler gets `query` and `body` validated, if it declares them. It returns a response, or a
model, which is sent with the first status of `answers`.
"""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, TypedDict, TypeVar, Unpack

from aiohttp import web
from pydantic import BaseModel

from gateway.operations.users.roles import User

CONSOLE = "/console"
USER = web.RequestKey("user", User)
"""`request[USER]` is set on every route that needs a role."""


class Access(StrEnum):
    ANYONE = "anyone"
    SOURCE = "source"
    """The handler checks the source's token, since it needs to know which source it is."""
    PARTNER = "partner"
    """Any user. The handler keeps a partner's user to that partner; see `own_partner.py`."""
    AUDITOR = "auditor"
    OPERATOR = "operator"
    ADMIN = "admin"


Content = type[BaseModel] | str | tuple[str, ...] | None
"""A model for JSON, or media types, or None for no body."""
Endpoint = Callable[..., Awaitable[web.StreamResponse | BaseModel]]
EndpointT = TypeVar("EndpointT", bound=Endpoint)


class Details(TypedDict, total=False):
    query: type[BaseModel]
    body: Content
    answers: Mapping[int, Content]
    problems: Mapping[int, str]


@dataclass(frozen=True)
class HttpRoute:
    method: str
    path: str
    """In it, `{id}` matches a whole number only."""
    access: Access
    summary: str
    endpoint: Endpoint
    query: type[BaseModel] | None = None
    body: Content = None
    """In the console, a model is read from the form."""
    answers: Mapping[int, Content] = field(default_factory=dict)
    problems: Mapping[int, str] = field(default_factory=dict)
    """What each error status means here, beyond those of access and validation."""

    @property
    def in_console(self) -> bool:
        return is_console_path(self.path)


class Routes(list[HttpRoute]):
    def get(
        self, path: str, access: Access, summary: str = "", **details: Unpack[Details]
    ) -> Callable[[EndpointT], EndpointT]:
        return self.route("GET", path, access, summary, **details)

    def post(
        self, path: str, access: Access, summary: str = "", **details: Unpack[Details]
    ) -> Callable[[EndpointT], EndpointT]:
        return self.route("POST", path, access, summary, **details)

    def route(
        self, method: str, path: str, access: Access, summary: str = "", **details: Any
    ) -> Callable[[EndpointT], EndpointT]:
        def declare(endpoint: EndpointT) -> EndpointT:
            self.append(HttpRoute(method, path, access, summary, endpoint, **details))
            return endpoint

        return declare


def is_console_path(path: str) -> bool:
    return path in ("/", CONSOLE) or path.startswith(CONSOLE + "/")
