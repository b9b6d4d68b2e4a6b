"""The results of each partner over a period."""

import asyncio
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from gateway.audit.search.filters import DeliveryFilters, Filters
from gateway.audit.search.outages import TRIED, Outages, find_outages, missed_among
from gateway.audit.search.queries import DeliverySearch
from gateway.audit.search.results import SearchModel
from gateway.audit.search.waits import Span, Tried, Waits, merged
from gateway.store.schema import DeliveryState
from gateway.store.store import Store

_WHOLE_PARTNERS = {"since", "until", "partner", "channel"}
"""The filters that leave out none of a partner's alerts in the period."""


class Latency(SearchModel):
    """Of the delivered, in milliseconds: nearest rank, to three significant digits."""

    p50: float
    p95: float
    p99: float
    max: float


class Figures(SearchModel):
    total: int
    delivered: int
    failed: int
    expired: int
    withdrawn: int
    pending: int
    held: int
    retries: int
    """Attempts after a delivery's first."""
    latency_ms: Latency | None
    """From queueing to acceptance."""
    net_latency_ms: Latency | None
    """The same, without the time held or paused."""
    missed: int
    """Alerts of which it never accepted some delivery, because it was down until too late."""
    outage_seconds: float
    """For how long it was down. In `overall`, the sum over the partners."""


class PartnerFigures(Figures):
    partner: str
    channel: str


class Report(SearchModel):
    filters: dict[str, str]
    partners: list[PartnerFigures]
    overall: Figures


@dataclass(frozen=True)
class Review:
    """A report, with what lies behind its figures."""

    report: Report
    outages: Outages
    """Cut to the period."""
    missed: Sequence[Tried]
    troubled: Sequence[Tried]
    """The deliveries that were not accepted at the first attempt."""
    waits: Waits


@dataclass
class _Totals:
    counts: Counter[str] = field(default_factory=Counter)
    latencies: Counter[float] = field(default_factory=Counter)
    """Rounded, so that a year needs no more memory than a day."""
    net_latencies: Counter[float] = field(default_factory=Counter)
    outage_seconds: float = 0

    def add(self, row: Tried, waits: Waits) -> None:
        self.counts[row.state] += 1
        self.counts["retries"] += max(row.attempts - 1, 0)
        if row.state == DeliveryState.DELIVERED and row.ended_at is not None:
            taken, kept_back = row.ended_at - row.created_at, waits.kept_back(row, row.ended_at)
            latency = _milliseconds(taken)
            self.latencies[latency] += 1
            self.net_latencies[_milliseconds(taken - kept_back) if kept_back else latency] += 1

    def include(self, other: "_Totals") -> None:
        self.counts += other.counts
        self.latencies += other.latencies
        self.net_latencies += other.net_latencies
        self.outage_seconds += other.outage_seconds

    def figures(self) -> dict[str, Any]:
        states = {state.value: self.counts[state] for state in DeliveryState}
        return states | {
            "total": sum(states.values()),
            "retries": self.counts["retries"],
            "latency_ms": _ranked(self.latencies),
            "net_latency_ms": _ranked(self.net_latencies),
            "missed": self.counts["missed"],
            "outage_seconds": round(self.outage_seconds, 3),
        }


def _milliseconds(seconds: float) -> float:
    return float(f"{round(max(seconds, 0) * 1000, 1):.3g}")


def _ranked(latencies: Counter[float]) -> Latency | None:
    if not latencies:
        return None
    p50, p95, p99, most = (percentile(latencies, rank) for rank in (50, 95, 99, 100))
    return Latency(p50=p50, p95=p95, p99=p99, max=most)


def percentile(counts: Counter[float], percent: int) -> float:
    rank = math.ceil(counts.total() * percent / 100)
    for value in sorted(counts):
        rank -= counts[value]
        if rank <= 0:
            break
    return value


async def make_report(store: Store, filters: Filters) -> Report:
    return (await review(store, filters, store.clock())).report


async def review(store: Store, filters: Filters, now: float) -> Review:
    """Count what became of the matching deliveries, and find the outages that they met."""
    search = DeliverySearch(DeliveryFilters(**filters.given()))
    waits = await store.read(Waits)
    by_partner: defaultdict[tuple[str, str], _Totals] = defaultdict(_Totals)
    troubled: list[Tried] = []

    def add(rows: Sequence[Any]) -> None:
        for row in map(Tried._make, rows):
            by_partner[row.partner, row.channel].add(row, waits)
            if row.attempts > 1 or row.state != DeliveryState.DELIVERED:
                troubled.append(row)

    async for rows in search.each(store, await store.read(search.windows), search.within(TRIED)):
        await asyncio.to_thread(add, rows)
    outages, missed = await _outages_and_misses(store, filters, troubled, waits, now)

    def finish() -> Report:
        overall, partners = _Totals(), []
        for (partner, channel), totals in sorted(by_partner.items()):
            own = (row for row in missed if (row.partner, row.channel) == (partner, channel))
            totals.counts["missed"] = len({row.alert for row in own})
            totals.outage_seconds = sum(span.seconds for span in outages.get(partner, ()))
            partners.append(PartnerFigures(partner=partner, channel=channel, **totals.figures()))
            overall.include(totals)
        return Report(
            filters=filters.given(), partners=partners, overall=Figures(**overall.figures())
        )

    return Review(await asyncio.to_thread(finish), outages, missed, troubled, waits)


async def _outages_and_misses(
    store: Store, filters: Filters, troubled: Sequence[Tried], waits: Waits, now: float
) -> tuple[Outages, list[Tried]]:
    """Find both. A search for certain alerts counts an outage only while one of those waited."""
    period = Span(filters.start or 0, min(filters.end or now, now))
    waiting = defaultdict(list)
    for row in troubled:
        waiting[row.partner].append(row.span(now))
    certain_alerts = bool(filters.given().keys() - _WHOLE_PARTNERS)
    spans = [span for own in waiting.values() for span in own]
    spans += [] if certain_alerts else [period]
    if not spans:
        return {}, []
    extent = Span(min(span.start for span in spans), max(span.end for span in spans))
    found = await find_outages(store, extent, filters.partner, now)
    missed = await store.read(partial(missed_among, troubled, found, waits))

    def counted(partner: str) -> list[Span]:
        during = merged(waiting[partner]) if certain_alerts else [period]
        parts = (o.within(s).within(period) for o in found[partner] for s in during if o.meets(s))
        return [part for part in parts if part.seconds]

    return await asyncio.to_thread(lambda: {name: counted(name) for name in found}), missed
