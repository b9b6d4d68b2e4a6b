"""Requires of a source the client certificate that the handshake only asked for."""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from gateway.config.listeners import IntakeTls
from gateway.server.http.listener import Listener
from gateway.server.http.responses import SERVICE, Problem

_INTAKE = "/api/v1/alerts"
"""NCDR's push service has a route of its own, and shows no certificate."""


def requiring_client_certificates(listener: Listener) -> Middleware:
    @web.middleware
    async def require(request: web.Request, handler: Handler) -> web.StreamResponse:
        tls, resource = listener.tls, request.match_info.route.resource
        submits = request.method == "POST" and resource and resource.canonical == _INTAKE
        required = submits and isinstance(tls, IntakeTls) and tls.client_ca
        # A certificate that OpenSSL could not verify has already ended the connection.
        if required and not request.get_extra_info("peercert"):
            request.app[SERVICE].auth_failures.note(request.remote)
            detail = "A source must show a client certificate from an authority in tls.client_ca."
            raise Problem(403, "client-certificate-required", detail)
        return await handler(request)

    return require
