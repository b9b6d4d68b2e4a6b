"""When each partner was down, and what it missed. Both are read from what every format stores.

An outage begins with a delivery's first attempt that gets no answer or "try again", or with a link
test that fails. It ends when the partner next accepts anything, or when the last sign of it ends:
no such delivery is still being tried, and no link test is failing. A permanent refusal is an
answer, and an attempt that the gateway's own crash cut off says nothing of the partner.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

import orjson
from sqlalchemy import Connection, bindparam, func, select

from channel_adapters import Kind
from gateway.audit.search.filters import DeliveryFilters
from gateway.audit.search.queries import DeliverySearch
from gateway.audit.search.waits import Span, Tried, Waits, merged
from gateway.clock import DAY, iso
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries.columns import select_fields, unindexed
from gateway.store.schema import DeliveryState, audit, deliveries
from gateway.store.store import Store

Outages = Mapping[str, Sequence[Span]]
"""By partner, in order."""


class _Sign(NamedTuple):
    """A failure, by its audit entry, and the time for which it shows the partner to be down."""

    partner: str
    seq: int
    span: Span
    queued_at: float


class _Recovery(NamedTuple):
    """The audit entry of an acceptance. Both are infinite if none has come yet."""

    seq: float
    at: float


TRIED = select_fields(Tried._fields, deliveries)

_LONGEST_TRIED = 7 * DAY
"""Seconds before a period in which to look for deliveries that were still being tried in it."""
_AT_A_TIME = 200
_TOO_LATE = (Reason.SUPERSEDED, Reason.CANCELLED, Reason.EXPIRED)
_NOT_TAKEN = (DeliveryState.PENDING, DeliveryState.WITHDRAWN, DeliveryState.EXPIRED)
_FIRST_FAILURES = select(*audit.c["seq", "at", "delivery", "body"]).where(
    audit.c.seq.in_(
        select(func.min(audit.c.seq))
        .where(
            audit.c.alert.in_(bindparam("alerts", expanding=True)),
            unindexed(audit.c.kind) == Event.ATTEMPT,
            unindexed(audit.c.state).in_(_NOT_TAKEN),
            audit.c.body.contains('"duration_ms":'),  # An attempt that was cut off has none.
        )
        .group_by(audit.c.delivery)
        .correlate(None)
    )
)
_NEXT_ACCEPTANCE = (
    select(audit.c.seq, audit.c.at)
    .where(
        audit.c.partner == bindparam("partner"),
        audit.c.seq > bindparam("after"),
        unindexed(audit.c.kind) == Event.ATTEMPT,
        unindexed(audit.c.state) == DeliveryState.DELIVERED,
    )
    .order_by(audit.c.seq)
    .limit(1)
)


async def find_outages(store: Store, period: Span, partner: str | None, now: float) -> Outages:
    """Find the outages that meet a period, of one partner or of all. They are not cut to it."""
    since, until = max(period.start - _LONGEST_TRIED, 0), min(period.end, now)
    if until < since:
        return {}
    search = DeliverySearch(DeliveryFilters(since=iso(since), until=iso(until), partner=partner))
    attempts, delivered = deliveries.c.attempts, deliveries.c.state == DeliveryState.DELIVERED
    troubled = search.within(TRIED.where((attempts > 1) | ((attempts == 1) & ~delivered)))
    signs = await store.read(partial(_failed_link_tests, partner, now))
    async for rows in search.each(store, await store.read(search.windows), troubled):
        if rows:
            signs += await store.read(partial(_failed_attempts, list(map(Tried._make, rows)), now))
    signs = sorted(sign for sign in signs if sign.span.meets(period))
    recoveries: list[_Recovery] = []
    for start in range(0, len(signs), _AT_A_TIME):
        recoveries += await store.read(partial(_recoveries, signs[start : start + _AT_A_TIME]))
    spans = _joined(signs, recoveries)
    return {name: [s for s in merged(own) if s.meets(period)] for name, own in spans.items()}


def missed_among(
    rows: Sequence[Tried], outages: Outages, waits: Waits, connection: Connection
) -> list[Tried]:
    """Pick the deliveries that met an outage, and that an Update, a lifting or the expiry ended."""
    return [
        row
        for row in rows
        if row.ended_at
        and row.kind != Kind.HOLD
        and row.reason in _TOO_LATE
        and _meets_any(row.span(row.ended_at), outages.get(row.partner, ()))
        and (row.attempts or not waits.is_paused(row, row.ended_at))
        and not _held_or_made_good(row, connection)
    ]


def _held_or_made_good(row: Tried, connection: Connection) -> bool:
    """Say whether it was never released, or the partner accepted its original or its replay."""
    c = deliveries.c
    held = (unindexed(c.id) == row.id) & c.blob.is_(None)
    twin = (c.replay_of == row.id) | (unindexed(c.id) == (row.replay_of or row.id))
    delivered = unindexed(c.state) == DeliveryState.DELIVERED
    found = select(c.id).where(c.alert == row.alert, held | (twin & delivered))
    return connection.execute(found).first() is not None


def _meets_any(span: Span, outages: Sequence[Span]) -> bool:
    first = bisect_left(outages, span.start, key=lambda outage: outage.end)
    return first < len(outages) and outages[first].meets(span)


def _failed_attempts(rows: Sequence[Tried], now: float, connection: Connection) -> list[_Sign]:
    by_id, signs = {row.id: row for row in rows}, []
    for entry in connection.execute(_FIRST_FAILURES, {"alerts": list({r.alert for r in rows})}):
        if row := by_id.get(entry.delivery):
            started = entry.at - _member(entry.body, "duration_ms") / 1000
            span = Span(max(started, row.created_at), row.ended_at or now)
            signs.append(_Sign(row.partner, entry.seq, span, row.created_at))
    return signs


def _failed_link_tests(partner: str | None, now: float, connection: Connection) -> list[_Sign]:
    changes = select(*audit.c["seq", "at", "partner", "body"]).where(audit.c.kind == Event.LINK)
    down: dict[str, _Sign] = {}
    signs = []
    for entry in connection.execute(changes.order_by(audit.c.seq)):
        if entry.partner is None or partner not in (None, entry.partner):
            continue
        if not _member(entry.body, "up"):
            failing = _Sign(entry.partner, entry.seq, Span(entry.at, now), entry.at)
            down.setdefault(entry.partner, failing)
        elif sign := down.pop(entry.partner, None):
            signs.append(sign._replace(span=Span(sign.span.start, entry.at)))
    return [*signs, *down.values()]


def _recoveries(signs: Sequence[_Sign], connection: Connection) -> list[_Recovery]:
    """Find when each sign's partner next accepted something. The signs must be in order."""
    latest: dict[str, _Recovery] = {}
    found = []
    for partner, seq, *_ in signs:
        if partner not in latest or latest[partner].seq < seq:
            row = connection.execute(_NEXT_ACCEPTANCE, {"partner": partner, "after": seq}).first()
            latest[partner] = _Recovery(row.seq, row.at) if row else _Recovery(inf, inf)
        found.append(latest[partner])
    return found


def _joined(signs: Sequence[_Sign], recoveries: Sequence[_Recovery]) -> dict[str, list[Span]]:
    """Cut each sign short at its recovery, and join it to the outage in which it was queued."""
    spans: defaultdict[str, list[Span]] = defaultdict(list)
    before: dict[str, _Recovery] = {}
    for sign, recovery in zip(signs, recoveries, strict=True):
        own, span = spans[sign.partner], Span(sign.span.start, min(sign.span.end, recovery.at))
        # A moment passes between one bulletin's last attempt and the next one's first.
        if before.get(sign.partner) == recovery and sign.queued_at <= own[-1].end:
            own[-1] = Span(min(own[-1].start, span.start), max(own[-1].end, span.end))
        else:
            own.append(span)
        before[sign.partner] = recovery
    return spans


def _member(body: str, name: str) -> float:
    """Read a number from an entry. A damaged entry gives 0; `audit verify` reports it."""
    try:
        return float(orjson.loads(body)[name])
    except (ValueError, TypeError, KeyError):
        return 0
