"""Stored alerts as operators look at them: the list, and all that happened to one."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from gateway.operations.places import Place, place_of_alert
from gateway.operations.requests.errors import Invalid
from gateway.operations.status.open_items import Hold, holds
from gateway.operations.values import Time, Value
from gateway.store.audit_entry import Event
from gateway.store.database import ReadConnection
from gateway.store.queries import alert_search, deliveries, status
from gateway.store.queries.alert_search import AlertFilter
from gateway.store.queries.status import ListedAlert
from gateway.store.records import Delivery, StoredAlert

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
    place: Place
    corrects: str | None
    """For a correction, the wrong alert's key."""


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


def list_alerts(
    connection: ReadConnection, wanted: AlertFilter, now: float, most: int
) -> list[AlertSummary]:
    """List stored alerts, newest first."""
    return list(map(_of_alert, alert_search.latest(connection, wanted, now, most)))


def worst_alerts(connection: ReadConnection, now: float, most: int) -> list[AlertSummary]:
    """List the alerts in force, the worst first."""
    return list(map(_of_alert, alert_search.worst_in_force(connection, now, most)))


def alert_summaries(connection: ReadConnection, ids: Collection[int]) -> dict[int, AlertSummary]:
    return {alert.id: _of_alert(alert) for alert in status.alerts_by_id(connection, ids)}


def delivery_summaries(connection: ReadConnection, ids: list[int]) -> list[DeliverySummary]:
    return [_of_delivery(row) for row in deliveries.by_ids(connection, ids)]


def read_alert_detail(connection: ReadConnection, stored: StoredAlert, now: float) -> AlertDetail:
    made = [_of_delivery(row) for row in deliveries.of_alert(connection, stored.id)]
    timeline = _timeline(connection, stored)
    routings = (entry for entry in timeline if entry["kind"] == Event.ROUTED)
    served = {delivery.partner for delivery in made}
    relatives = status.latest_of_chain(connection, stored.chain, _RELATIVES)
    return AlertDetail(
        alert=alert_summaries(connection, [stored.id])[stored.id],
        chain=[_of_alert(alert) for alert in reversed(relatives)],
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
        entries_left_out=status.count_entries_about(connection, stored.id) - len(timeline),
    )


def received_bytes(connection: ReadConnection, seq: int) -> tuple[dict[str, Any], bytes]:
    """Read the audit entry of an arrival, a conflict or a refusal, and the bytes that it kept."""
    entry = next((found.body for found in status.entries(connection, [seq])), {})
    raw = status.blob(connection, entry["blob"]) if "blob" in entry else None
    if raw is None:
        raise Invalid(404, "not-found", f"no bytes are kept for audit entry {seq}")
    return entry, raw


def _of_delivery(row: Delivery) -> DeliverySummary:
    return DeliverySummary(**{f.name: getattr(row, f.name) for f in fields(DeliverySummary)})


def _of_alert(alert: ListedAlert) -> AlertSummary:
    stored = alert._asdict()
    correction = alert.facts.correction
    return AlertSummary(
        **{f.name: stored[f.name] for f in fields(AlertSummary) if f.name in stored},
        place=place_of_alert(alert),
        corrects=correction.corrects if correction else None,
    )


def _timeline(connection: ReadConnection, stored: StoredAlert) -> list[dict[str, Any]]:
    timeline = []
    for logged in status.entries_about(connection, stored.id, _FIRST_ENTRIES, _LAST_ENTRIES):
        entry, at = logged.body, logged.at
        if entry.get("started") and entry.get("duration_ms") is not None:
            # An attempt is recorded a little after the partner's reply.
            at = datetime.fromisoformat(entry["started"]).timestamp() + entry["duration_ms"] / 1000
        timeline.append(entry | {"after_ms": max(0.0, round((at - stored.received_at) * 1000, 1))})
    return sorted(timeline, key=lambda entry: entry["after_ms"])
