"""Reads a query, a form or a JSON body into its model, or says in a 400 what is wrong."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from difflib import get_close_matches
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

import orjson
from aiohttp import web
from pydantic import BaseModel, ValidationError

from gateway.server.http.responses import Problem

ModelT = TypeVar("ModelT", bound=BaseModel)

_BODY_DEADLINE = 30


def from_pairs(model: type[ModelT], pairs: Iterable[tuple[str, Any]]) -> ModelT:
    """Read a query or a form into its model.

    A blank value counts as not given, since a form sends its empty fields too.
    """
    values: dict[str, Any] = {}
    for name, value in pairs:
        if value == "":
            continue
        if name in model.model_fields and _takes_many(model.model_fields[name].annotation):
            values.setdefault(name, []).append(value)
        elif name in values:
            raise _invalid({name: "give it only once"})
        else:
            values[name] = value
    return _validated(model, values)


async def from_json(model: type[ModelT], request: web.Request) -> ModelT:
    async with _reading():
        raw = await request.read()
    try:
        values = orjson.loads(raw or b"{}")
    except orjson.JSONDecodeError as error:
        raise _invalid({"body": f"it is not JSON: {error}"}) from None
    if not isinstance(values, dict):
        raise _invalid({"body": "send a JSON object"})
    return _validated(model, values)


async def form_of(request: web.Request) -> Mapping[str, Any]:
    async with _reading():
        return await request.post()


def require_plain_text(values: Mapping[str, Any]) -> None:
    """Refuse NUL, which PostgreSQL does not take, and half a character."""
    if bad := [name for name, value in values.items() if not _is_plain(value)]:
        raise _invalid(dict.fromkeys(bad, "it has a NUL, or bytes that are not UTF-8"))


@asynccontextmanager
async def _reading() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_BODY_DEADLINE):
            yield
    except TimeoutError:
        raise Problem(408, "too-slow", f"The body took over {_BODY_DEADLINE} s.") from None
    except (web.RequestPayloadError, ValueError, LookupError):
        raise _invalid({"body": "it does not match its HTTP headers"}) from None


def _validated(model: type[ModelT], values: dict[str, Any]) -> ModelT:
    require_plain_text(values)
    if unknown := [name for name in values if name not in model.model_fields]:
        raise _invalid({name: _not_known(name, list(model.model_fields)) for name in unknown})
    try:
        return model.model_validate(values)
    except ValidationError as error:
        causes = {
            ".".join(map(str, found["loc"])): found["msg"].removeprefix("Value error, ")
            for found in error.errors()
        }
        raise _invalid(causes) from None


def _not_known(name: str, known: list[str]) -> str:
    if close := get_close_matches(name, known, 1):
        return f"unknown; did you mean {close[0]}?"
    return f"unknown; the choices are {', '.join(known) or 'none'}"


def _invalid(causes: Mapping[str, str]) -> Problem:
    named = {name[:80].encode(errors="replace").decode(): why for name, why in causes.items()}
    detail = "; ".join(f"{name}: {why}" if name else why for name, why in named.items())
    errors = [{"name": name, "detail": why} for name, why in named.items()]
    return Problem(400, "invalid", detail, errors=errors)


def _takes_many(annotation: Any) -> bool:
    origin = get_origin(annotation)
    if origin in (Union, UnionType, Annotated):
        return any(map(_takes_many, get_args(annotation)))
    return origin in (list, tuple, set, frozenset)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list):
        return all(_is_plain(item) for item in value if isinstance(item, str))
    if isinstance(value, str):
        return "\0" not in value and value.encode(errors="replace").decode() == value
    return True
