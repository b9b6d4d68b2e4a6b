"""The signed reports: of an episode, and of a partner's month."""

import re
from datetime import date
from typing import Annotated, Literal

from aiohttp import web
from pydantic import AfterValidator

from gateway.audit.reports.episode import episode_report
from gateway.audit.reports.issue import Issuer, Subject
from gateway.audit.reports.month import month_report
from gateway.audit.search.filters import Text
from gateway.operations.requests.commands import NamingAlert
from gateway.operations.requests.lookup import alert_of
from gateway.operations.values import Model
from gateway.server.api.auditors import as_download
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes
from gateway.typed_time import read_day

Language = Literal["zh", "en"]

routes = Routes()

_CANNOT_SIGN = "The log does not continue its last checkpoint, or the key cannot be read"


def _month(typed: str) -> str:
    try:
        first = read_day(re.sub(r"[-/.／－年]", "/", typed.strip().removesuffix("月")) + "/1")
    except ValueError:
        raise ValueError("write a month like 2026-04 or 115/4") from None
    return f"{first.year:04}-{first.month:02}"


class EpisodeQuery(NamingAlert):
    language: Language = "zh"


class MonthQuery(Model):
    partner: Text
    month: Annotated[Text, AfterValidator(_month)]
    """Such as 2026-04, in Taipei."""
    language: Language = "zh"


@routes.get("/console/reports/episode", Access.AUDITOR, query=EpisodeQuery)
@routes.get(
    "/api/v1/reports/episode",
    Access.AUDITOR,
    "A signed report on the episode of an alert",
    query=EpisodeQuery,
    answers={200: "text/html"},
    problems={404: "There is no such alert", 409: _CANNOT_SIGN, 422: "Name the sender"},
)
async def download_episode_report(request: web.Request, query: EpisodeQuery) -> web.Response:
    service = request.app[SERVICE]
    alert = await service.store.read(lambda connection: alert_of(connection, query))
    now = service.clock()
    report = await episode_report(service.store, alert.chain, now)
    return await _signed(request, report, query.language, now)


@routes.get("/console/reports/month", Access.AUDITOR, query=MonthQuery)
@routes.get(
    "/api/v1/reports/month",
    Access.AUDITOR,
    "A signed report on a partner's month",
    query=MonthQuery,
    answers={200: "text/html"},
    problems={404: "There is no such partner, or no log of that month", 409: _CANNOT_SIGN},
)
async def download_month_report(request: web.Request, query: MonthQuery) -> web.Response:
    service = request.app[SERVICE]
    month, now = date.fromisoformat(f"{query.month}-01"), service.clock()
    report = await month_report(service.store, service.setup, query.partner, month, now)
    return await _signed(request, report, query.language, now)


async def _signed(request: web.Request, report: Subject, language: str, now: float) -> web.Response:
    service = request.app[SERVICE]
    issuer = Issuer(service.store, service.checkpoint_signer, service.setup.templates)
    document = await issuer.issue(report, language=language, author=request[USER].name, now=now)
    name = re.sub(r"[^A-Za-z0-9_.]+", "-", f"{report.kind}-{report.name[:80]}-{language}")
    headers = as_download(f"{name}.html")
    return web.Response(body=document, content_type="text/html", charset="utf-8", headers=headers)
