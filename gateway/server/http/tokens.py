"""Reads a request's bearer token, and finds the source that it belongs to."""

from hmac import compare_digest

from aiohttp import web

from gateway.config.sources import PushSettings
from gateway.server.service import Service


def bearer_token(request: web.Request) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def source_with_token(service: Service, token: str) -> PushSettings | None:
    offered = token.encode(errors="replace")
    for source in service.setup.config.sources:
        if isinstance(source, PushSettings) and compare_digest(
            source.token.get_secret_value().encode(), offered
        ):
            return source
    return None
