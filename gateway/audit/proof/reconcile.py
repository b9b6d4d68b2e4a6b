"""Compares the rows that pages and the API show with what the log says about them.

The expected rows are worked out from the entries of each alert. Alerts are read a page at a time,
so memory use does not grow.
"""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from hashlib import sha256
from typing import Any

import orjson
from sqlalchemy import Column, ColumnElement, Connection, Row, Text, select, type_coerce
from sqlalchemy.types import NullType

from gateway.alerts.cap.model import KEY_PREFIX, Reference
from gateway.audit.proof.hash_chain import ChainFault, Entry, VerifyResult
from gateway.store.audit_entry import Event
from gateway.store.json_values import to_json
from gateway.store.schema import DeliveryState, alerts, audit, blobs, deliveries

_ENTRIES_A_PAGE = 1000
_SAME_TIME = 0.003
"""Seconds. The log has milliseconds."""

_TIMES = ("received_at", "created_at", "ended_at")
_WAITING = (DeliveryState.PENDING, DeliveryState.HELD)
_OF_A_DELIVERY = frozenset((Event.QUEUED, Event.HELD, Event.ATTEMPT, Event.DELIVERY_ENDED))
_AS_LOGGED = ("alert", "partner", "channel", "cause", "key", "replay_of", "message_id", "serial")
_ALERTS = select(
    *alerts.c["id", "key", "sender", "identifier", "sent", "source", "blob"],
    *alerts.c["received_at", "state", "reason"],
)
_DELIVERIES = select(
    *deliveries.c[("id", "kind", "requested_by", "created_at", "blob", *_AS_LOGGED)],
    *deliveries.c["state", "reason", "attempts", "claimed_by", "reply", "ended_at"],
    *(type_coerce(deliveries.c[name], Text).label(name) for name in ("replaces", "envelope")),
)


def digests_of(connection: Connection, ids: Collection[int]) -> dict[int, str | None]:
    """Compute each blob's SHA-256. It is None if the blob's row claims another."""
    if not ids:
        return {}
    # Unconverted, since SQLite lets whoever tampers store a value of any type.
    query = select(blobs.c.id, blobs.c.digest, type_coerce(blobs.c.body, NullType()))
    rows = connection.execute(query.where(blobs.c.id.in_(ids)).execution_options(yield_per=32))
    return {
        id_: digest if isinstance(body, bytes) and sha256(body).hexdigest() == digest else None
        for id_, digest, body in rows
    }


def view_faults(
    connection: Connection, after_alert: int, report: VerifyResult
) -> Iterator[ChainFault]:
    """Find where rows differ from the log.

    Of the alerts with ids above `after_alert`. The chain must have been checked.
    """
    low: int | None = after_alert
    while low is not None:
        ahead = select(audit.c.alert).where(audit.c.alert > low).order_by(audit.c.alert)
        high = connection.execute(ahead.offset(_ENTRIES_A_PAGE).limit(1)).scalar()
        yield from _Batch(connection, low, high, report).faults()
        low = high


class _Logged:
    """The values that a row should have, each with the entry that last set it."""

    def __init__(self, what: str, entry: Entry) -> None:
        self._what, self._id = what, entry[what]
        self.seq: int = entry["seq"]
        self.values: dict[str, Any] = {}
        self._changes: list[tuple[int, dict[str, Any]]] = []

    @property
    def name(self) -> str:
        return f"{self._what} {self._id}"

    def set(self, entry: Entry, values: dict[str, Any]) -> None:
        self.values |= values
        self._changes.append((entry["seq"], values))

    def differences(self, shown: dict[str, Any]) -> Iterator[ChainFault]:
        for name, logged in self.values.items():
            if shown[name] == logged or (name in _TIMES and _same_time(shown[name], logged)):
                continue
            seq = max(seq for seq, values in self._changes if name in values)
            if name == "digest":
                message = f"the bytes sent for {self.name} were changed or removed"
                yield ChainFault(seq, "bytes", message)
            elif name == "key_of_sent":
                message = f"{self.name} shows a `sent` that does not give its key"
                yield ChainFault(seq, "view", message)
            else:
                message = f"{self.name} shows {name} {shown[name]!r}, but the log has {logged!r}"
                yield ChainFault(seq, "view", message)


class _Batch:
    def __init__(
        self, connection: Connection, low: int, high: int | None, report: VerifyResult
    ) -> None:
        self._connection = connection
        self._low, self._high = low, high
        self._report = report
        self._alerts: dict[int, _Logged] = {}
        self._deliveries: dict[int, _Logged] = {}
        self._released: dict[int, float] = {}
        """When each released hold was made. It is kept until the entry of its new row is read."""

    def faults(self) -> Iterator[ChainFault]:
        bodies = select(audit.c.body).where(self._within(audit.c.alert))
        rows = self._connection.execute(bodies.order_by(audit.c.alert, audit.c.seq))
        for body in rows.scalars().all():
            self._fold(orjson.loads(body))
        yield from self._compare("alert", self._alerts, self._shown_alerts())
        yield from self._compare("delivery", self._deliveries, self._shown_deliveries())

    def _within(self, alert: Column[int]) -> ColumnElement[bool]:
        return alert > self._low if self._high is None else alert.between(self._low + 1, self._high)

    def _fold(self, entry: Entry) -> None:
        kind, get = entry["kind"], entry.get
        if kind in _OF_A_DELIVERY:
            if "action" in entry:
                self._begin(entry)
            if delivery := self._deliveries.get(get("delivery", 0)):
                _advance(delivery, entry)
        elif kind == Event.RECEIVED:
            alert = self._alerts[entry["alert"]] = _Logged("alert", entry)
            names = {name: get(name) for name in ("key", "sender", "identifier", "source", "blob")}
            alert.set(
                entry,
                names
                | {"received_at": _time(entry["at"]), "key_of_sent": str(get("key"))[:KEY_PREFIX]},
            )
        elif kind in (Event.ROUTED, Event.ALERT_ENDED) and entry["alert"] in self._alerts:
            self._alerts[entry["alert"]].set(
                entry, {"state": get("state"), "reason": get("reason")}
            )
        elif kind == Event.RELEASED and get("delivery") in self._deliveries:
            # The row is written anew under its own id, and keeps the time of the hold.
            held = self._deliveries.pop(entry["delivery"])
            self._released[entry["delivery"]] = held.values["created_at"]

    def _begin(self, entry: Entry) -> None:
        get = entry.get
        values = dict(zip(_AS_LOGGED, map(get, _AS_LOGGED), strict=True))
        values |= {
            "kind": entry["action"],
            "requested_by": get("actor"),
            "created_at": self._released.pop(entry["delivery"], None) or _time(entry["at"]),
            "replaces": to_json(get("replaces")),
            "digest": get("digest"),
            "attempts": 0,
            "reply": get("reply"),
        }
        if entry["kind"] == Event.QUEUED:
            values["envelope"] = to_json(get("envelope"))
        elif entry["kind"] == Event.HELD:
            values["text"] = get("text")
        else:
            del values["serial"]  # of a message that could not be rendered
        delivery = self._deliveries[entry["delivery"]] = _Logged("delivery", entry)
        delivery.set(entry, values)

    def _shown_alerts(self) -> Iterator[dict[str, Any]]:
        for row in self._connection.execute(_ALERTS.where(self._within(alerts.c.id))).all():
            self._report.alerts += 1
            yield row._asdict() | {"key_of_sent": _key(row)}

    def _shown_deliveries(self) -> Iterator[dict[str, Any]]:
        found = self._connection.execute(_DELIVERIES.where(self._within(deliveries.c.alert)))
        names = list(found.keys())
        rows = [dict(zip(names, row, strict=True)) for row in found.all()]
        digests = digests_of(self._connection, {shown["blob"] for shown in rows} - {None})
        self._report.deliveries += len(rows)
        self._report.blobs += len(digests)
        for shown in rows:
            blob = shown["blob"]
            shown["digest"] = None if blob is None else digests.get(blob) or "changed"
            shown["text"] = None if blob else _held_text(shown["envelope"])
            if (
                shown["claimed_by"]
                and shown["attempts"]
                and shown["state"] == DeliveryState.PENDING
            ):
                # An attempt is counted when it begins, and audited when it ends.
                shown["attempts"] -= 1
            yield shown

    def _compare(
        self, what: str, logged: dict[int, _Logged], rows: Iterator[dict[str, Any]]
    ) -> Iterator[ChainFault]:
        for shown in rows:
            if expected := logged.pop(shown["id"], None):
                yield from expected.differences(shown)
            else:
                yield ChainFault(
                    None, "view", f"{what} {shown['id']} is shown, but is not in the log"
                )
        for missing in logged.values():
            yield ChainFault(
                missing.seq, "view", f"{missing.name} is in the log, but its row is gone"
            )


def _advance(delivery: _Logged, entry: Entry) -> None:
    state, ended_at = entry["state"], None
    if state not in _WAITING:
        ended_at = _time(entry.get("started", entry["at"])) + entry.get("duration_ms", 0) / 1000
    values = {"state": state, "ended_at": ended_at, "reason": entry.get("reason")}
    if "attempt" in entry:
        values["attempts"], values["reply"] = entry["attempt"], entry.get("reply")
    delivery.set(entry, values)
    if state == DeliveryState.PENDING:
        # One that is being withdrawn in mid-attempt has its reason before the log does.
        del delivery.values["reason"]


@lru_cache(maxsize=64)
def _time(written: str) -> float:
    return datetime.fromisoformat(written).timestamp()


def _same_time(shown: object, logged: float | None) -> bool:
    return isinstance(shown, float) and logged is not None and abs(shown - logged) < _SAME_TIME


def _key(alert: Row[Any]) -> str | None:
    """Compute the alert's key anew. The log has no `sent`, but the key is a hash of it."""
    try:
        return Reference(
            alert.sender, alert.identifier, datetime.fromtimestamp(alert.sent, UTC)
        ).key[:KEY_PREFIX]
    except (TypeError, ValueError, OverflowError):
        return None


def _held_text(envelope: str) -> Any:
    try:
        return orjson.loads(envelope)["text"]
    except (TypeError, ValueError, KeyError):
        return None
