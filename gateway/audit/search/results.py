"""Deliveries and audit entries as the API and the exports show them."""

from typing import Any, Protocol

import orjson
from pydantic import BaseModel, ConfigDict

from channel_adapters import Channel, Kind
from gateway.clock import iso
from gateway.store.schema import DeliveryState


class FoundDelivery(Protocol):
    """A row of `queries.DELIVERIES`, as far as code reads it. Templates get every column."""

    id: int
    alert: int
    alert_key: str
    sender: str
    identifier: str
    event: str
    title: str
    status: str
    msg_type: str
    received_at: float
    partner: str
    channel: str
    adapter: str
    kind: str
    key: str
    created_at: float
    state: str
    reason: str | None
    attempts: int
    reached: bool
    reply: str | None
    due: float | None
    ended_at: float | None
    message_id: int | None
    replay_of: int | None
    requested_by: str | None
    content_type: str | None
    envelope: dict[str, Any] | None
    digest: str | None


class FoundEntry(Protocol):
    """A row of `queries.ENTRIES`, as far as code reads it. Templates get every column."""

    seq: int
    at: float
    kind: str
    delivery: int | None
    title: str | None
    hash: str
    body: str


class SearchModel(BaseModel):
    """A filter or a result. An attribute's docstring describes it in OpenAPI."""

    model_config = ConfigDict(extra="forbid", defer_build=True, use_attribute_docstrings=True)


class Delivery(SearchModel):
    id: int
    created_at: str
    sender: str
    identifier: str
    event: str
    title: str
    status: str
    msg_type: str
    partner: str
    channel: Channel
    adapter: str
    kind: Kind
    """Whether it carries a warning, a stop, or a notice that a broadcast is held."""
    state: DeliveryState
    reason: str | None
    attempts: int
    reached: bool
    """The partner got it, or may have."""
    reply: str | None
    """The partner's latest."""
    ended_at: str | None
    latency_ms: float | None
    """From `created_at` to the reply that accepted it."""
    next_attempt_at: str | None
    message_id: int | None
    replay_of: int | None
    actor: str | None
    """The operator behind a replay, a release or a stop."""
    idempotency_key: str
    digest: str | None
    """SHA-256 of the bytes that are sent."""
    alert_key: str


class Entry(SearchModel):
    """The members of the entry's body, which vary with its kind, and its hash."""

    model_config = ConfigDict(extra="allow")

    seq: int
    at: str
    kind: str
    hash: str


def delivery_as_json(row: FoundDelivery) -> dict[str, Any]:
    return {
        "id": row.id,
        "created_at": iso(row.created_at),
        "sender": row.sender,
        "identifier": row.identifier,
        "event": row.event,
        "title": row.title,
        "status": row.status,
        "msg_type": row.msg_type,
        "partner": row.partner,
        "channel": row.channel,
        "adapter": row.adapter,
        "kind": row.kind,
        "state": row.state,
        "reason": row.reason,
        "attempts": row.attempts,
        "reached": row.reached,
        "reply": row.reply,
        "ended_at": row.ended_at and iso(row.ended_at),
        "latency_ms": latency_ms(row),
        "next_attempt_at": row.due and iso(row.due),
        "message_id": row.message_id,
        "replay_of": row.replay_of,
        "actor": row.requested_by,
        "idempotency_key": row.key,
        "digest": row.digest,
        "alert_key": row.alert_key,
    }


def latency_ms(row: FoundDelivery) -> float | None:
    if row.state != DeliveryState.DELIVERED or row.ended_at is None:
        return None
    return round(max(0.0, row.ended_at - row.created_at) * 1000, 1)


def entry_as_json(row: FoundEntry) -> dict[str, Any]:
    """Give an entry as the API shows it. A damaged one is shown as it stands."""
    known = {"seq": row.seq, "at": iso(row.at), "kind": row.kind}
    try:
        return known | dict(orjson.loads(row.body)) | {"hash": row.hash}
    except (ValueError, TypeError):
        return known | {"damaged": row.body, "hash": row.hash}
