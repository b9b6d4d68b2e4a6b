"""The console's access rules: a session cookie, and a token against CSRF in every form."""

import hmac
from urllib.parse import urlencode

from aiohttp import web

from gateway.operations.status.pauses import pauses
from gateway.operations.users.tokens import SESSION_PREFIX, holder_of
from gateway.server.console.pages import CSRF_FIELD, PAUSES, SESSION_COOKIE, csrf_token, way_back
from gateway.server.http.auth import require_role
from gateway.server.http.inputs import form_of
from gateway.server.http.responses import SERVICE, Problem
from gateway.server.http.routes import CONSOLE, USER, Access

TOTP_PAGE = f"{CONSOLE}/account/totp"

_ANONYMOUS_FORM = 16_384
"""Bytes. Parsing a larger one would let anybody keep the event loop busy."""


async def admit_visitor(request: web.Request, access: Access) -> None:
    if access is not Access.ANYONE:
        service, session = request.app[SERVICE], request.cookies.get(SESSION_COOKIE, "")
        user = await holder_of(
            service.store, session, SESSION_PREFIX, service.clock(), request.remote
        )
        if user is None:
            raise web.HTTPSeeOther(f"{CONSOLE}/login?{urlencode({'next': way_back(request)})}")
        request[USER] = user
        required = service.setup.config.settings.operations.require_totp
        if required and not user.has_totp and request.path not in (TOTP_PAGE, f"{CONSOLE}/logout"):
            raise web.HTTPSeeOther(TOTP_PAGE)
        require_role(user, access)
        if user.may("auditor"):
            request[PAUSES] = await service.store.read(lambda c: pauses(c, service.setup))
    if request.method not in ("GET", "HEAD"):
        if access is Access.ANYONE and not _is_small(request):
            raise Problem(
                413, "too-large", f"Send a plain form of {_ANONYMOUS_FORM} bytes or less."
            )
        await _require_own_form(request)


def _is_small(request: web.Request) -> bool:
    unknown_size = "Content-Encoding" in request.headers or "Transfer-Encoding" in request.headers
    return not unknown_size and (request.content_length or 0) <= _ANONYMOUS_FORM


async def _require_own_form(request: web.Request) -> None:
    # The website on another port is the same site to a cookie, but not the same origin.
    from_here = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
    if from_here and request.cookies.get(SESSION_COOKIE):
        offered = str((await form_of(request)).get(CSRF_FIELD, "")).encode(errors="replace")
        if hmac.compare_digest(offered, csrf_token(request.cookies[SESSION_COOKIE]).encode()):
            return
    raise Problem(403, "stale-form", "The form is out of date. Load its page again.")
