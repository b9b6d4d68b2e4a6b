"""Searches, one delivery's evidence, the report and exports."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

from aiohttp import web

from gateway.audit.search.evidence import Evidence, evidence_of
from gateway.audit.search.export import MEDIA_TYPES, start_export
from gateway.audit.search.filters import (
    DeliveryExport,
    DeliveryQuery,
    EntryExport,
    EntryQuery,
    Filters,
)
from gateway.audit.search.paging import Search
from gateway.audit.search.queries import DeliverySearch, EntrySearch
from gateway.audit.search.report import Report, make_report
from gateway.audit.search.results import Delivery, Entry, entry_as_json
from gateway.clock import in_taipei, iso
from gateway.operations.values import Model
from gateway.server.api.own_partner import (
    delivery_for,
    entry_for,
    evidence_for,
    exported_for,
    narrowed,
)
from gateway.server.http.responses import SERVICE, Problem, json_answer
from gateway.server.http.routes import USER, Access, Routes

Found = TypeVar("Found")

routes = Routes()

_EXPORTED = {200: tuple(MEDIA_TYPES.values())}
_EXTENSIONS = {"xml": "xml", "json": "json", "rfc822": "eml", "plain": "txt"}


class DeliveryPage(Model):
    items: list[Delivery]
    next: str | None
    """The path and query of the next page, which has older items."""


class EntryPage(Model):
    items: list[Entry]
    next: str | None
    """The path and query of the next page, which has older items."""


class SentPayload(Model):
    url: str
    content_type: str
    size: int
    matches_log: bool
    """The stored bytes have the digest that the delivery's audit entries name."""


class DeliveryEvidence(Delivery):
    received_at: str
    payload: SentPayload | None
    envelope: dict[str, Any] | None
    """What goes with the bytes, such as a mail's recipients."""
    entries: list[Entry]
    entries_left_out: int
    """Of over 200 entries, the first and last 100 are given."""
    other_deliveries: list[int]
    """Of this alert to this partner."""


@routes.get(
    "/api/v1/deliveries",
    Access.PARTNER,
    "Search deliveries, newest first",
    query=DeliveryQuery,
    answers={200: DeliveryPage},
)
async def search_deliveries(request: web.Request, query: DeliveryQuery) -> web.Response:
    user = request[USER]
    rows, older = await find_page(request, query, DeliverySearch(narrowed(user, query)))
    return json_answer({"items": [delivery_for(user, row) for row in rows], "next": older})


@routes.get(
    "/api/v1/audit",
    Access.AUDITOR,
    "Search the audit log, newest first",
    query=EntryQuery,
    answers={200: EntryPage},
)
async def search_audit(request: web.Request, query: EntryQuery) -> web.Response:
    rows, older = await find_page(request, query, EntrySearch(query))
    return json_answer({"items": list(map(entry_as_json, rows)), "next": older})


@routes.get(
    "/api/v1/deliveries/{id}",
    Access.PARTNER,
    "Whether the partner got it, when, and exactly what",
    answers={200: DeliveryEvidence},
)
async def show_delivery(request: web.Request) -> web.Response:
    evidence = await find_evidence(request)
    row, user = evidence.delivery, request[USER]
    payload = evidence.payload is not None and {
        "url": f"/api/v1/deliveries/{row.id}/payload",
        "content_type": row.content_type,
        "size": len(evidence.payload),
        "matches_log": evidence.payload_matches_log,
    }
    more = {
        "received_at": iso(row.received_at),
        "payload": payload or None,
        # A held text is in its envelope, and is not the partner's until it is released.
        "envelope": row.envelope if payload or not user.partner else None,
        "entries": [entry_for(user, entry) for entry in evidence.entries],
        "entries_left_out": evidence.entries_left_out,
        "other_deliveries": [other.id for other in evidence.others],
    }
    return json_answer(delivery_for(user, row) | more)


@routes.get("/console/deliveries/{id}/payload", Access.AUDITOR)
@routes.get(
    "/api/v1/deliveries/{id}/payload",
    Access.PARTNER,
    "The exact bytes that the partner is sent",
    answers={200: "application/octet-stream"},
)
async def download_payload(request: web.Request) -> web.Response:
    evidence = await find_evidence(request)
    row = evidence.delivery
    if evidence.payload is None:
        raise Problem(404, "no-such-payload", f"No bytes are kept for delivery {row.id}.")
    extension = next(
        (end for word, end in _EXTENSIONS.items() if word in (row.content_type or "")), "bin"
    )
    headers = as_download(f"delivery-{row.id}.{extension}")
    return web.Response(
        body=evidence.payload, content_type="application/octet-stream", headers=headers
    )


@routes.get(
    "/api/v1/report",
    Access.PARTNER,
    "Outcomes, latency, misses and outages for each partner",
    query=Filters,
    answers={200: Report},
)
async def show_report(request: web.Request, query: Filters) -> Report:
    return await make_report(request.app[SERVICE].store, narrowed(request[USER], query))


@routes.get("/console/deliveries/export", Access.AUDITOR, query=DeliveryExport)
@routes.get(
    "/api/v1/deliveries/export",
    Access.PARTNER,
    "Stream all matching deliveries, oldest first",
    query=DeliveryExport,
    answers=_EXPORTED,
)
async def export_deliveries(request: web.Request, query: DeliveryExport) -> web.StreamResponse:
    return await _stream(request, narrowed(request[USER], query))


@routes.get("/console/audit/export", Access.AUDITOR, query=EntryExport)
@routes.get(
    "/api/v1/audit/export",
    Access.AUDITOR,
    "Stream all matching audit entries, oldest first",
    query=EntryExport,
    answers=_EXPORTED,
)
async def export_audit(request: web.Request, query: EntryExport) -> web.StreamResponse:
    return await _stream(request, query)


async def find_page(
    request: web.Request, query: DeliveryQuery | EntryQuery, search: Search[Found]
) -> tuple[Sequence[Found], str | None]:
    """Find a page of rows, and the address of the next page."""
    rows, before = await request.app[SERVICE].store.read(
        lambda connection: search.page(connection, query.limit, query.before)
    )
    onward = query.model_dump(mode="json", exclude_defaults=True) | {"before": before}
    return rows, f"{request.path}?{urlencode(onward)}" if before else None


async def find_evidence(request: web.Request) -> Evidence:
    delivery = int(request.match_info["id"])
    evidence = await request.app[SERVICE].store.read(lambda c: evidence_of(c, delivery))
    return evidence_for(request[USER], evidence)


async def _stream(request: web.Request, query: DeliveryExport | EntryExport) -> web.StreamResponse:
    service = request.app[SERVICE]
    signer, templates = service.checkpoint_signer, service.setup.templates
    user = request[USER]
    export = await start_export(
        service.store,
        signer,
        templates,
        query,
        user.name,
        delivery_record=partial(exported_for, user),
    )
    name = f"{export.subject}-{in_taipei(service.clock()):%Y%m%d-%H%M%S}.{query.format}"
    response = web.StreamResponse(headers=as_download(name) | {"X-Total-Count": str(export.rows)})
    response.content_type = MEDIA_TYPES[query.format]
    response.charset = None if query.format == "xlsx" else "utf-8"
    await response.prepare(request)
    async for chunk in export.chunks:
        await response.write(chunk)
    return response


def as_download(name: str) -> dict[str, str]:
    """Give headers that make a browser save the answer, and run nothing in it."""
    return {
        "Content-Disposition": f'attachment; filename="{name}"',
        "Content-Security-Policy": "sandbox; default-src 'none'",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
