"""How each partner fared over a period."""

import asyncio
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import select

from gateway.audit.search.filters import DeliveryFilters, Filters
from gateway.audit.search.queries import DeliverySearch
from gateway.audit.search.results import ResultModel
from gateway.store.schema import DeliveryState, deliveries
from gateway.store.store import Store


class Latency(ResultModel):
    """Of the delivered, in milliseconds: nearest rank, to three significant digits."""

    p50: float
    p95: float
    p99: float
    max: float


class Figures(ResultModel):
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


class PartnerFigures(Figures):
    partner: str
    channel: str


class Report(ResultModel):
    filters: dict[str, str]
    partners: list[PartnerFigures]
    overall: Figures


@dataclass
class _Totals:
    counts: Counter[str] = field(default_factory=Counter)
    latencies: Counter[float] = field(default_factory=Counter)
    """Rounded, so that a year needs no more memory than a day."""

    def figures(self) -> dict[str, Any]:
        states = {state.value: self.counts[state] for state in DeliveryState}
        totals = {"total": sum(states.values()), "retries": self.counts["retries"]}
        return states | totals | {"latency_ms": self._latency()}

    def _latency(self) -> Latency | None:
        if not self.latencies:
            return None
        p50, p95, p99, most = (percentile(self.latencies, rank) for rank in (50, 95, 99, 100))
        return Latency(p50=p50, p95=p95, p99=p99, max=most)


def percentile(counts: Counter[float], percent: int) -> float:
    rank = math.ceil(counts.total() * percent / 100)
    for value in sorted(counts):
        rank -= counts[value]
        if rank <= 0:
            break
    return value


async def make_report(store: Store, filters: Filters) -> Report:
    search = DeliverySearch(DeliveryFilters(**filters.given()))
    seconds = deliveries.c.ended_at - deliveries.c.created_at
    columns = search.within(
        select(*deliveries.c["partner", "channel", "state", "attempts"], seconds)
    )
    by_partner: defaultdict[tuple[str, str], _Totals] = defaultdict(_Totals)

    def add(rows: Sequence[Any]) -> None:
        for partner, channel, state, attempts, taken in rows:
            totals = by_partner[partner, channel]
            totals.counts[state] += 1
            totals.counts["retries"] += max(attempts - 1, 0)
            if state == DeliveryState.DELIVERED and taken is not None:
                totals.latencies[float(f"{round(max(taken, 0) * 1000, 1):.3g}")] += 1

    def finish() -> Report:
        overall = _Totals()
        for totals in by_partner.values():
            overall.counts += totals.counts
            overall.latencies += totals.latencies
        partners = [
            PartnerFigures(partner=partner, channel=channel, **totals.figures())
            for (partner, channel), totals in sorted(by_partner.items())
        ]
        return Report(
            filters=filters.given(), partners=partners, overall=Figures(**overall.figures())
        )

    async for rows in search.each(store, await store.read(search.windows), columns):
        await asyncio.to_thread(add, rows)
    return await asyncio.to_thread(finish)
