"""Stored alerts as operators look at them: the list, and all that happened to one."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

import orjson
from sqlalchemy import Connection, Select, func, select

from gateway.operations.requests.errors import Invalid
from gateway.operations.status.open_items import Hold, holds
from gateway.operations.values import Time, Value
from gateway.store.audit_entry import Event
from gateway.store.records import StoredAlert
from gateway.store.schema import AlertState, alerts, audit, blobs, deliveries

_FIRST_ENTRIES = 200
_LAST_ENTRIES = 100
_RELATIVES = 50


@dataclass(frozen=True, slots=True)
class AlertSummary:
    id: int
    key: str
    sender: str
    identifier: str
    sent: Time
    status: str
    msg_type: str
    scope: str
    title: str
    level: str
    lifts: bool
    source: str
    received_at: Time
    expires: Time
    state: str
    """It stays `live` when it expires."""
    reason: str | None
    replaced_by: str | None


@dataclass(frozen=True, slots=True)
class DeliverySummary:
    id: int
    partner: str
    channel: str
    kind: str
    state: str
    reason: str | None
    attempts: int
    reply: str | None
    replay_of: int | None
    requested_by: str | None
    created_at: Time
    ended_at: Time | None


class AlertDetail(Value):
    alert: AlertSummary
    chain: list[AlertSummary]
    """The latest alerts that references connect it with, itself included, oldest first."""
    findings: list[dict[str, Any]]
    holds: list[Hold]
    deliveries: list[DeliverySummary]
    passed_over: dict[str, str]
    """Why each partner without a delivery was not chosen."""
    timeline: list[dict[str, Any]]
    """Its audit entries, each with `after_ms`, the time since receipt."""
    entries_left_out: int
    """From the middle of a long timeline."""


def _select(table: Any, summary: Any) -> Select[Any]:
    return select(*(table.c[field.name] for field in fields(summary)))


_ALERTS = _select(alerts, AlertSummary)


def list_alerts(
    connection: Connection,
    now: float,
    *,
    most: int,
    identifier: str | None = None,
    in_force: bool = False,
    before: int | None = None,
) -> list[AlertSummary]:
    """Newest first. `before` is an id."""
    query, order = _ALERTS, alerts.c.id + 0 if in_force else alerts.c.id
    if identifier:
        query = query.where(alerts.c.identifier == identifier)
    if in_force:
        # `+ 0` above keeps the planner on the index by expiry.
        live = (alerts.c.state == AlertState.LIVE) & ~alerts.c.lifts
        query = query.where(live, alerts.c.expires > now)
    if before:
        query = query.where(order < before)
    return _summaries(connection, query.order_by(order.desc()).limit(most))


def delivery_summaries(connection: Connection, ids: list[int]) -> list[DeliverySummary]:
    query = _select(deliveries, DeliverySummary).where(deliveries.c.id.in_(ids))
    return [DeliverySummary(**row._mapping) for row in connection.execute(query)]


def read_story(connection: Connection, stored: StoredAlert, now: float) -> AlertDetail:
    own = _select(deliveries, DeliverySummary).where(deliveries.c.alert == stored.id)
    made = [DeliverySummary(**row._mapping) for row in connection.execute(own.order_by("id"))]
    timeline, left_out = _timeline(connection, stored)
    routings = (entry for entry in timeline if entry["kind"] == Event.ROUTED)
    served = {delivery.partner for delivery in made}
    relatives = _ALERTS.where(alerts.c.chain == stored.chain)
    newest = relatives.order_by(alerts.c.sent.desc(), alerts.c.id.desc()).limit(_RELATIVES)
    return AlertDetail(
        alert=_summaries(connection, _ALERTS.where(alerts.c.id == stored.id))[0],
        chain=_summaries(connection, newest)[::-1],
        findings=list(map(dict, stored.findings)),
        holds=holds(connection, now, stored.id),
        deliveries=made,
        passed_over={
            partner: reason
            for routing in routings
            for partner, reason in routing.get("passed_over", {}).items()
            if partner not in served
        },
        timeline=timeline,
        entries_left_out=left_out,
    )


def received_bytes(connection: Connection, seq: int) -> tuple[dict[str, Any], bytes]:
    """The audit entry of an arrival, a conflict or a refusal, and the bytes that it kept."""
    body = connection.execute(select(audit.c.body).where(audit.c.seq == seq)).scalar()
    entry = orjson.loads(body or "{}")
    raw = connection.execute(select(blobs.c.body).where(blobs.c.id == entry.get("blob"))).scalar()
    if raw is None:
        raise Invalid(404, "not-found", f"no bytes are kept for audit entry {seq}")
    return entry, raw


def _summaries(connection: Connection, query: Select[Any]) -> list[AlertSummary]:
    return [AlertSummary(**row._mapping) for row in connection.execute(query)]


def _timeline(connection: Connection, stored: StoredAlert) -> tuple[list[dict[str, Any]], int]:
    about = audit.c.alert == stored.id
    entries = select(audit.c.seq, audit.c.at, audit.c.body).where(about)
    rows = {
        *connection.execute(entries.order_by(audit.c.seq).limit(_FIRST_ENTRIES)),
        *connection.execute(entries.order_by(audit.c.seq.desc()).limit(_LAST_ENTRIES)),
    }
    total = connection.execute(select(func.count()).where(about)).scalar_one()
    timeline = []
    for _, at, body in sorted(rows):
        entry = orjson.loads(body)
        if entry.get("started") and entry.get("duration_ms") is not None:
            # An attempt is recorded a little after the partner's reply.
            at = datetime.fromisoformat(entry["started"]).timestamp() + entry["duration_ms"] / 1000
        timeline.append(entry | {"after_ms": max(0.0, round((at - stored.received_at) * 1000, 1))})
    return sorted(timeline, key=lambda entry: entry["after_ms"]), total - len(rows)
