"""One partner's month: availability, misses and latency, against its target."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection, select

from gateway.audit.search.filters import Filters
from gateway.audit.search.queries import DELIVERIES
from gateway.audit.search.report import Figures, review
from gateway.audit.search.results import FoundDelivery
from gateway.audit.search.waits import Span, Tried
from gateway.clock import DAY, iso, start_of_day
from gateway.config.service_target import ServiceTarget
from gateway.config.setup import Setup
from gateway.errors import StateConflict
from gateway.store.schema import DeliveryState, audit, deliveries
from gateway.store.store import Store

MOST_LISTED = 200
"""Of the outages, and of the lost alerts. The figures count them all."""


class Measure(NamedTuple):
    name: str
    value: float | None
    target: float | None
    met: bool | None
    """None where there is no target, or nothing was measured."""


class Day(NamedTuple):
    date: date
    observed: bool
    outage_seconds: float


@dataclass(frozen=True, kw_only=True)
class MonthReport:
    partner: str
    channel: str
    month: date
    period: Span
    """The part of the month that the log covers."""
    whole_month: bool
    figures: Figures
    measures: Sequence[Measure]
    days: Sequence[Day]
    outages: Sequence[Span]
    pauses: Sequence[Span]
    lost: Sequence[FoundDelivery]
    """The first delivery of each alert that it missed, or that failed."""
    lost_count: int
    kind: str = "month"
    most_listed: int = MOST_LISTED

    @property
    def name(self) -> str:
        return f"{self.month:%Y-%m} {self.partner}"


async def month_report(
    store: Store, setup: Setup, partner: str, month: date, now: float
) -> MonthReport:
    """Gather the month. Raises StateConflict for an unknown partner, or a month with no log."""
    dates = [month + timedelta(n) for n in range(monthrange(month.year, month.month)[1])]
    days = {day: _span_of(day) for day in dates}
    whole = Span(days[dates[0]].start, days[dates[-1]].end)
    began, last_channel = await store.read(partial(_in_the_log, partner))
    configured = setup.partners.get(partner)
    if not (channel := configured.channel if configured else last_channel):
        raise StateConflict("no-such-partner", f"There is no partner {partner}.")
    period = whole.within(Span(began or now, now))
    if not period.seconds:
        raise StateConflict("no-such-month", f"The log has nothing of {month:%Y-%m}.")
    filters = Filters(partner=partner, since=iso(period.start), until=str(dates[-1]))
    found = await review(store, filters, now)
    outages = found.outages.get(partner, ())
    failed = (row for row in found.troubled if row.state == DeliveryState.FAILED)
    lost = {row.alert: row for row in sorted((*found.missed, *failed), reverse=True)}
    pauses = (pause.within(period) for pause in found.waits.pauses(partner, channel))
    target = configured.settings.service_target if configured else ServiceTarget()
    availability = 100 * (1 - _down(outages, period) / period.seconds)
    return MonthReport(
        partner=partner,
        channel=channel,
        month=month,
        period=period,
        whole_month=period == whole,
        figures=found.report.overall,
        measures=_measures(found.report.overall, availability, target),
        days=[Day(d, s.within(period).seconds > 0, _down(outages, s)) for d, s in days.items()],
        outages=outages,
        pauses=[pause for pause in pauses if pause.seconds],
        lost=await store.read(partial(_described, sorted(lost.values())[:MOST_LISTED])),
        lost_count=len(lost),
    )


def _measures(figures: Figures, availability: float, target: ServiceTarget) -> list[Measure]:
    def measure(name: str, value: float | None, limit: float | None, *, least: bool) -> Measure:
        if value is None or limit is None:
            return Measure(name, value, limit, None)
        return Measure(name, value, limit, value >= limit if least else value <= limit)

    latency = figures.net_latency_ms.p95 / 1000 if figures.net_latency_ms else None
    return [
        measure("availability", availability, target.availability, least=True),
        measure("missed", figures.missed, target.missed, least=False),
        measure("latency", latency, target.latency, least=False),
    ]


def _down(outages: Sequence[Span], during: Span) -> float:
    return sum(outage.within(during).seconds for outage in outages)


def _span_of(day: date) -> Span:
    start = start_of_day(day)
    return Span(start, start + DAY)


def _in_the_log(partner: str, connection: Connection) -> tuple[float | None, str | None]:
    """Find when the log begins, and the channel of the partner's last delivery."""
    first = select(audit.c.at).order_by(audit.c.at).limit(1)
    last = select(deliveries.c.channel).where(deliveries.c.partner == partner)
    last = last.order_by(deliveries.c.id.desc()).limit(1)
    return connection.execute(first).scalar(), connection.execute(last).scalar()


def _described(rows: Sequence[Tried], connection: Connection) -> Sequence[FoundDelivery]:
    wanted = DELIVERIES.where(deliveries.c.id.in_([row.id for row in rows]))
    return connection.execute(wanted.order_by(deliveries.c.id)).all()
