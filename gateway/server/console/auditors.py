"""The auditors' pages: searches, one delivery, and the report."""

import asyncio
from datetime import timedelta
from email import message_from_bytes, policy
from typing import Any
from urllib.parse import urlencode

from aiohttp import web

from channel_adapters import Channel
from gateway.alerts.geo.atlas import atlas
from gateway.audit.search.filters import ENTRY_STATES, DeliveryQuery, EntryQuery, Filters
from gateway.audit.search.queries import DeliverySearch, EntrySearch
from gateway.audit.search.report import make_report
from gateway.audit.search.results import entry_as_json, latency_ms
from gateway.clock import in_taipei
from gateway.server.api.auditors import find_evidence, find_page
from gateway.server.console.chart import latency_scale
from gateway.server.console.pages import long_page, see_other
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import Access, Routes
from gateway.store.audit_entry import Event
from gateway.store.schema import DeliveryState

_BYTES_SHOWN = 200_000
_PERIODS = {"today": 1, "week": 7, "month": 30}

routes = Routes()


@routes.get("/console/deliveries", Access.AUDITOR, query=DeliveryQuery)
async def deliveries_page(request: web.Request, query: DeliveryQuery) -> web.Response:
    if tidier := _without_blanks(request):
        return tidier
    rows, older = await find_page(request, query, DeliverySearch(query))
    form = _form(request, query, states=list(DeliveryState))
    return await long_page(
        request, "deliveries.html", rows=rows, older=older, latency=latency_ms, **form
    )


@routes.get("/console/audit", Access.AUDITOR, query=EntryQuery)
async def audit_page(request: web.Request, query: EntryQuery) -> web.Response:
    if tidier := _without_blanks(request):
        return tidier
    rows, older = await find_page(request, query, EntrySearch(query))
    form = _form(request, query, states=ENTRY_STATES, kinds=list(Event))
    return await long_page(
        request, "audit.html", rows=rows, older=older, read=entry_as_json, **form
    )


@routes.get("/console/deliveries/{id}", Access.AUDITOR)
async def delivery_page(request: web.Request) -> web.Response:
    evidence = await find_evidence(request)
    payload, content_type = evidence.payload or b"", evidence.delivery.content_type or ""
    return await long_page(
        request,
        "delivery.html",
        evidence=evidence,
        latency=latency_ms,
        read=entry_as_json,
        text=_as_text(payload[:_BYTES_SHOWN], content_type),
        cut=len(payload) > _BYTES_SHOWN,
        mail=await asyncio.to_thread(_mail_text, payload) if "rfc822" in content_type else None,
    )


@routes.get("/console/report", Access.AUDITOR, query=Filters)
async def report_page(request: web.Request, query: Filters) -> web.Response:
    service = request.app[SERVICE]
    today = in_taipei(service.clock()).date()
    periods = {
        name: {"since": str(today - timedelta(days - 1)), "until": str(today)}
        for name, days in _PERIODS.items()
    }
    if not request.query:
        return see_other(f"{request.path}?{urlencode(periods['month'])}")
    if query.given() and (tidier := _without_blanks(request)):
        return tidier
    report = await make_report(service.store, query)
    form = _form(request, query, periods=periods, month=f"{today:%Y-%m}")
    return await long_page(
        request, "report.html", report=report, scale=latency_scale(report), **form
    )


def _without_blanks(request: web.Request) -> web.Response | None:
    """Drop a form's empty fields from the address, so that it can be shared."""
    if all(request.query.values()):
        return None
    given = urlencode({name: value for name, value in request.query.items() if value})
    return see_other(f"{request.path}?{given}".removesuffix("?"))


def _form(request: web.Request, filters: Filters, **choices: Any) -> dict[str, Any]:
    return choices | {
        "filters": filters.given(),
        "partners": list(request.app[SERVICE].setup.partners),
        "channels": list(Channel),
        "counties": atlas().counties,
    }


def _as_text(body: bytes, content_type: str) -> str:
    charset = content_type.partition("charset=")[2].partition(";")[0].strip('" ')
    try:
        return body.decode(charset or "utf-8", errors="replace")
    except (LookupError, ValueError):
        return body.decode(errors="replace")


def _mail_text(body: bytes) -> str | None:
    """Decode a mail for reading: Chinese text travels in base64."""
    mail = message_from_bytes(body, policy=policy.default)
    plain = mail.get_body(("plain",))
    return f"{mail['Subject']}\n\n{plain.get_content()}" if plain else None
