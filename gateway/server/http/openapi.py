"""The OpenAPI 3.1 document of a table of routes."""

import inspect
import re
from collections.abc import Iterable
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel, ConfigDict
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from gateway.operations.values import Model
from gateway.server.http.routes import Access, Content, HttpRoute

Schema = dict[str, Any]

_SECURITY = {
    "user": "A user's token, from `cap-gateway user add`. The scope is the least role.",
    "source": "The token of a push source in the config.",
}


class ProblemDetails(Model):
    """An error, as in RFC 9457. Some have more members."""

    model_config = ConfigDict(extra="allow")

    type: str
    title: str
    status: int
    code: str
    """Stable: a program can act on it."""
    detail: str


def describe(routes: Iterable[HttpRoute]) -> Schema:
    listed = [route for route in routes if not route.in_console]
    schemas = _Schemas(listed)
    paths: dict[str, Schema] = {}
    for route in listed:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "cap-gateway", "version": version("cap-gateway")},
        "paths": paths,
        "components": {
            "schemas": schemas.definitions,
            "securitySchemes": {
                name: {"type": "http", "scheme": "bearer", "description": description}
                for name, description in _SECURITY.items()
            },
        },
    }


class _Schemas:
    def __init__(self, routes: list[HttpRoute]) -> None:
        used: list[tuple[Content, JsonSchemaMode]] = [(ProblemDetails, "serialization")]
        for route in routes:
            used += [(route.query, "validation"), (route.body, "validation")]
            used += [(answer, "serialization") for answer in route.answers.values()]
        self._references, found = models_json_schema(
            [(model, mode) for model, mode in used if isinstance(model, type)],
            ref_template="#/components/schemas/{model}",
        )
        self.definitions: Schema = found["$defs"]

    def content(self, what: Content, mode: JsonSchemaMode) -> Schema:
        if isinstance(what, type):
            media = "application/problem+json" if what is ProblemDetails else "application/json"
            return {"content": {media: {"schema": self._references[what, mode]}}}
        types = (what,) if isinstance(what, str) else what
        return {"content": {media: {} for media in types}} if types else {}

    def parameters(self, query: type[BaseModel]) -> list[Schema]:
        model = self.definitions[self._references[query, "validation"]["$ref"].rpartition("/")[2]]
        return [
            {"name": name, "in": "query", "required": name in model.get("required", ())}
            | {"description": schema.get("description", ""), "schema": schema}
            for name, schema in model["properties"].items()
        ]


def _operation(route: HttpRoute, schemas: _Schemas) -> Schema:
    in_path = [
        {"name": name, "in": "path", "required": True}
        | {"schema": {"type": "integer" if name == "id" else "string"}}
        for name in re.findall(r"{(\w+)}", route.path)
    ]
    responses = {
        status: {"description": HTTPStatus(status).phrase} | schemas.content(what, "serialization")
        for status, what in route.answers.items()
    } | {
        status: {"description": meaning} | schemas.content(ProblemDetails, "serialization")
        for status, meaning in _problems(route).items()
    }
    operation = {
        "operationId": route.endpoint.__name__,
        "summary": route.summary,
        "description": inspect.getdoc(route.endpoint),
        "parameters": in_path + (schemas.parameters(route.query) if route.query else []),
        "requestBody": route.body
        and {"required": True} | schemas.content(route.body, "validation"),
        "responses": {str(status): responses[status] for status in sorted(responses)},
    }
    return {key: value for key, value in operation.items() if value} | {
        "security": _security(route)
    }


def _security(route: HttpRoute) -> list[dict[str, list[str]]]:
    if route.access is Access.ANYONE or "{token}" in route.path:
        return []
    return [{"source": []} if route.access is Access.SOURCE else {"user": [route.access.value]}]


def _problems(route: HttpRoute) -> dict[int, str]:
    problems = {}
    if route.query or isinstance(route.body, type):
        problems[400] = "An unknown name or a bad value; `errors` names each"
    if _security(route):
        problems[401] = "No valid token"
        problems[403] = "The token may not do this"
        problems[503] = "The database is unavailable, and nothing was stored"
    if "{" in route.path:
        problems[404] = "There is no such thing"
    return problems | dict(route.problems)
