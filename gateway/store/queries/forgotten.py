"""What a database that went back in time has forgotten, as far as journals have told it."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import orjson
from sqlalchemy import bindparam, select, update

from channel_adapters import Channel, Kind
from gateway.clock import DAY
from gateway.store.database import Database
from gateway.store.key_values import recall, recall_all, remember
from gateway.store.prepared import Prepared
from gateway.store.queries.columns import select_fields
from gateway.store.records import Citation
from gateway.store.schema import DeliveryState, alerts, audit, deliveries
from gateway.store.transaction import Transaction

_ALERTS, _MESSAGES, _BACKUP = "forgotten_alerts", "forgotten_messages", "backup"
_GAPS_KEPT = 20
_KEPT_AFTER_EXPIRY = 7 * DAY


class NotedAlert(NamedTuple):
    """Part of a row of `alerts`."""

    key: str
    sender: str
    identifier: str
    sent: float
    status: str
    public: bool
    lifts: bool
    cites: Sequence[tuple[str, float]]
    title: str
    counties: str
    expires: float
    state: str
    replaced_by: str | None

    @property
    def citation(self) -> Citation:
        return Citation.of(self.sender, self.identifier, self.sent)


class NotedMessage(NamedTuple):
    """Part of a warning's row in `deliveries`: what a stop must name."""

    alert_key: str
    partner: str
    adapter: str
    notice: str
    reference: str | None
    message_id: int | None
    serial: int | None
    expires: float


class Gap(NamedTuple):
    """A time of which the database may have forgotten something."""

    since: float
    until: float
    blind: bool
    """It did go back, and no journal says what happened meanwhile."""


_NOTE = Prepared(select_fields(NotedAlert._fields, alerts).where(alerts.c.id == bindparam("id")))
_HASH = Prepared(select(audit.c.hash).where(audit.c.seq == bindparam("seq")))


def note_alert(tx: Transaction, alert_id: int) -> NotedAlert:
    row = NotedAlert._make(tx.run(_NOTE, {"id": alert_id})[0])
    return row._replace(
        cites=orjson.loads(str(row.cites)), public=bool(row.public), lifts=bool(row.lifts)
    )


def is_in_log(tx: Transaction, seq: int, hash_: str) -> bool:
    """Say whether the log still has this entry, or had it until it was archived."""
    if seq >= tx.audit_seq:
        return (seq, hash_) == (tx.audit_seq, tx.audit_hash)
    found = tx.peek(_HASH, {"seq": seq})
    return not found or found[0][0] == hash_


def noted_alerts(database: Database) -> dict[str, NotedAlert]:
    return {key: NotedAlert(*row) for key, row in recall_all(database, _ALERTS).items()}


def noted_messages(database: Database, alert_key: str) -> list[NotedMessage]:
    return [NotedMessage(*row) for row in recall(database, _MESSAGES, alert_key) or ()]


def set_messages(tx: Transaction, alert_key: str, messages: Iterable[NotedMessage]) -> None:
    remember(tx, _MESSAGES, alert_key, list(map(list, dict.fromkeys(messages))) or None)


def add_alerts(tx: Transaction, noted: Iterable[NotedAlert]) -> None:
    """Keep the last note of each alert, and delete those that expired long ago."""
    kept = noted_alerts(tx)
    for key, alert in (kept | {alert.key: alert for alert in noted}).items():
        if alert.expires < tx.now - _KEPT_AFTER_EXPIRY:
            remember(tx, _ALERTS, key, None)
            set_messages(tx, key, ())
        elif alert != kept.get(key):
            remember(tx, _ALERTS, key, list(alert))


def gaps(database: Database) -> list[Gap]:
    return [Gap(*row) for row in recall(database, _BACKUP, "gaps") or ()]


def add_gap(tx: Transaction, gap: Gap) -> None:
    remember(tx, _BACKUP, "gaps", list(map(list, [*gaps(tx), gap][-_GAPS_KEPT:])))
    tx.gap_until = gap.until


def restored_at(database: Database) -> float:
    """Give the time before which an alert may have gone out without the database's knowledge."""
    return float(recall(database, _BACKUP, "restored_at") or 0)


def doubt_open_warnings(tx: Transaction, channels: Collection[Channel], until: float) -> list[int]:
    """Find the warnings that were waiting, held or in flight by then. Returns their ids.

    All but the held ones count as arrived from now on, so that a Cancel stops them.
    """
    c = deliveries.c
    which = c.channel.in_(channels) & (c.kind == Kind.SHOW) & (c.created_at <= until)
    tx.execute(
        update(deliveries).where(which, c.state == DeliveryState.PENDING).values(reached=True)
    )
    query = select(c.id).where(which, c.state.in_((DeliveryState.PENDING, DeliveryState.HELD)))
    return list(tx.execute(query).scalars())
