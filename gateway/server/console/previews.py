"""An alert as a phone, a TV, a mail and a map would show it, from the code that delivers it."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from aiohttp import web
from markupsafe import Markup

from channel_adapters import Channel, Kind, Notice, StopCause
from channel_adapters.cell_broadcast.pages import paginate
from channel_adapters.web.message import Wording
from gateway.alerts.cap.decoding import Undecodable, decode
from gateway.alerts.cap.reader import read
from gateway.clock import in_taipei
from gateway.config.setup import Setup
from gateway.operations.preview import preview
from gateway.operations.status.alert_detail import received_bytes
from gateway.routing.route import Copy, Item, Route, blocks_of, live
from gateway.routing.selection import route
from gateway.server.console.pages import HEADERS, language_of, page
from gateway.server.http.inputs import form_of
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import Access, Routes
from gateway.server.site.map import Layer, draw

routes = Routes()

_SHOWN_CHARACTERS = 200_000
# A mail is styled inline, and a sandboxed `srcdoc` frame inherits the policy of its page.
_POLICY = HEADERS["Content-Security-Policy"].replace("style-src", "style-src 'unsafe-inline'")


@dataclass(frozen=True, slots=True)
class Mail:
    subject: str
    html: str


@dataclass(frozen=True, slots=True)
class Previews:
    phones: list[tuple[Item, int]]
    """Each with its number of pages."""
    crawls: list[Item]
    mail: Mail | None
    map: Markup
    lifts: bool


def previews_of(routed: Route, language: str) -> Previews:
    """Render the previews of an alert. It is slow, so call it on a thread."""
    layers = list(map(Layer.of_statement, live(routed.statements)))
    broadcasts = routed.on(Channel.CELL_BROADCAST)
    return Previews(
        [(item, len(paginate(item.text or "").pages)) for item in broadcasts],
        routed.on(Channel.TV),
        _mail(routed),
        draw(routed.setup.templates, layers, language=language) if layers else Markup(),
        routed.lifts,
    )


def _mail(routed: Route) -> Mail | None:
    items = routed.on(Channel.EMAIL)
    if routed.gate or not (items or routed.lifts):
        return None
    notice = Notice(
        routed.key,
        Kind.STOP if routed.lifts else Kind.SHOW,
        in_taipei(routed.now),
        in_taipei(routed.expires),
        routed.whole if routed.lifts else routed.bulletin(blocks_of(items[0].statements)),
        cause=StopCause.CANCELLED if routed.lifts else None,
    )
    wording = Wording(routed.setup.templates, notice)
    return Mail(wording.subject, wording.render("email/alert.html"))


def page_with_previews(request: web.Request, template: str, **values: Any) -> web.Response:
    response = page(request, template, **values)
    response.headers["Content-Security-Policy"] = _POLICY
    return response


def as_text(raw: bytes) -> str:
    try:
        text = decode(raw).text
    except Undecodable:
        text = raw.decode(errors="replace")
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…"


@routes.get("/console/preview", Access.OPERATOR)
async def preview_form(request: web.Request) -> web.Response:
    return page(request, "preview.html", text="", result=None, entry=None)


@routes.post("/console/preview", Access.OPERATOR)
async def preview_given(request: web.Request) -> web.Response:
    form = await form_of(request)
    upload, pasted = form.get("file"), form.get("text")
    if isinstance(upload, web.FileField):
        raw = await asyncio.to_thread(upload.file.read)
    else:
        raw = (pasted if isinstance(pasted, str) else "").strip().encode(errors="replace")
    return await _preview_page(request, raw, None)


@routes.get("/console/received/{id}", Access.AUDITOR)
async def preview_received(request: web.Request) -> web.Response:
    """Preview what came in and was not sent: a conflict or a refusal."""
    seq = int(request.match_info["id"])
    entry, raw = await request.app[SERVICE].store.read(lambda c: received_bytes(c, seq))
    return await _preview_page(request, raw, entry)


async def _preview_page(
    request: web.Request, raw: bytes, entry: Mapping[str, Any] | None
) -> web.Response:
    values = await asyncio.to_thread(_judge, raw, request.app[SERVICE].setup, language_of(request))
    return page_with_previews(request, "preview.html", entry=entry, **values)


def _judge(raw: bytes, setup: Setup, language: str) -> dict[str, Any]:
    result, previews = preview(raw, setup, strict=False), None
    if result["accepted"]:
        alert = read(raw).alert
        previews = previews_of(route(Copy(alert), setup, alert.sent.timestamp()), language)
    return {"result": result, "previews": previews, "text": as_text(raw)}
