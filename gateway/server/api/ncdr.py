"""NCDR's push service: it POSTs each CAP file to a subscriber's URL, with no credentials.

The protocol is known from other subscribers' code, not from a specification.
"""

import re
from hmac import compare_digest

from aiohttp import web

from gateway.config.sources import NcdrPushSettings
from gateway.delivery.intake import Refused
from gateway.delivery.lifecycle.admission import Verdict
from gateway.server.api.submit import read_alert
from gateway.server.http.responses import SERVICE
from gateway.server.service import Service
from gateway.store.errors import StoreUnavailable

PATH = "/ncdr/{source}/{token}"

_LONGEST_PROBE = 500
_PROBE = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*+(?:<\?xml[^>]*>\s*+)?"
    rb"(?:<alert\b[^>]*>\s*<Test>[^<]*</Test>\s*</alert>\s*)?",
    re.IGNORECASE,
)


async def receive(request: web.Request) -> web.Response:
    service = request.app[SERVICE]
    source = _source(service, request.match_info["source"], request.match_info["token"])
    if source is None:
        service.auth_failures.note(request.remote)
        raise web.HTTPNotFound
    try:
        raw = await read_alert(request, source)
        if len(raw) <= _LONGEST_PROBE and _PROBE.fullmatch(raw):
            return _reply(taken=True)
        receipt = await service.intake.submit(source, raw, origin=request.remote)
    except Refused:
        # Still 200. NCDR relays every agency, so refusals are routine, and the link is sound.
        return _reply(taken=False)
    except StoreUnavailable:
        return _reply(taken=False, status=503)
    return _reply(taken=receipt.verdict is not Verdict.CONFLICT)


def _source(service: Service, name: str, token: str) -> NcdrPushSettings | None:
    for source in service.setup.config.sources:
        if isinstance(source, NcdrPushSettings) and source.name == name:
            expected = source.token.get_secret_value().encode()
            return source if compare_digest(expected, token.encode(errors="replace")) else None
    return None


def _reply(*, taken: bool, status: int = 200) -> web.Response:
    text = f'<?xml version="1.0" encoding="utf-8" ?><Data><Status>{taken}</Status></Data>'
    return web.Response(text=text, status=status, content_type="application/xml")
