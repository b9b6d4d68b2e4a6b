"""`POST /api/v1/alerts`."""

import asyncio
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from aiohttp import web

from gateway.alerts.cap.limits import MAX_BYTES
from gateway.config.sources import SourceSettings
from gateway.delivery.intake import Refused
from gateway.delivery.lifecycle.admission import Admission, Verdict
from gateway.server.http.responses import SERVICE, Problem, json_answer
from gateway.server.http.tokens import bearer_token, source_with_token

_BODY_DEADLINE = 30
_LISTED = ("id", "partner", "channel", "kind", "state", "reason")


async def submit_alert(request: web.Request) -> web.Response:
    service = request.app[SERVICE]
    token = bearer_token(request)
    source = source_with_token(service, token)
    if source is None:
        cause = "The token is not a source's." if token else "Send Authorization: Bearer TOKEN."
        service.auth_failures.note(request.remote)
        raise Problem(401, "unauthorized", cause, headers={"WWW-Authenticate": "Bearer"})
    try:
        raw = await read_alert(request, source)
        receipt = await service.intake.submit(source, raw, origin=request.remote)
    except Refused as refusal:
        findings = list(map(asdict, refusal.findings))
        raise Problem(refusal.status, refusal.code, str(refusal), findings=findings) from None
    if receipt.verdict is Verdict.CONFLICT:
        raise Problem(
            409,
            "conflict",
            "An alert with this sender, identifier and sent was received before, with other "
            "content. This one is kept for the operators, and not sent. Send an Update.",
            key=receipt.arrival.plan.route.key,
        )
    return json_answer(
        receipt_as_json(receipt), 202 if receipt.verdict is Verdict.RECORDED else 200
    )


async def read_alert(request: web.Request, source: SourceSettings) -> bytes:
    """Read the body. Raises Refused, and audits that, if it is too large or too slow."""
    try:
        if (request.content_length or 0) > MAX_BYTES:
            raise web.HTTPRequestEntityTooLarge(MAX_BYTES, request.content_length or 0)
        async with asyncio.timeout(_BODY_DEADLINE):
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        refusal = Refused(413, "too-large", f"the body is over the limit of {MAX_BYTES:,} bytes")
    except TimeoutError:
        refusal = Refused(408, "too-slow", f"the body did not arrive within {_BODY_DEADLINE} s")
    except web.RequestPayloadError:
        refusal = Refused(400, "bad-body", "the body does not match its HTTP headers")
    intake = request.app[SERVICE].intake
    await intake.audit_refusal(refusal, source=source.name, origin=request.remote)
    raise refusal


def receipt_as_json(receipt: Admission) -> Mapping[str, Any]:
    route = receipt.arrival.plan.route
    return {
        "result": receipt.verdict,
        "key": receipt.key,
        "sender": route.alert.sender,
        "identifier": route.alert.identifier,
        "state": receipt.state,
        "reason": receipt.reason,
        "findings": receipt.arrival.findings,
        "deliveries": [
            {name: getattr(row, name) for name in _LISTED} for row in receipt.deliveries
        ],
        "passed_over": receipt.passed_over,
    }
