"""Stored alerts, and the chains that their references make."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import orjson
from sqlalchemy import bindparam, select, update

from gateway.alerts.cap.model import Status
from gateway.store.audit_entry import AlertName
from gateway.store.database import Database
from gateway.store.prepared import Prepared, Values
from gateway.store.queries.columns import read_as, select_fields
from gateway.store.records import ChainMember, Citation, Crawl, Published, StoredAlert
from gateway.store.schema import AlertState, alerts, blobs, chain_members
from gateway.store.transaction import Transaction


class Namesake(NamedTuple):
    """One of the alerts that share an identifier."""

    key: str
    sender: str


def _crawls(stored: str) -> list[Crawl]:
    return [Crawl(**crawl) for crawl in orjson.loads(stored)]


_STATE = read_as(AlertState, alerts.c.state)
_ALERTS = select_fields(
    StoredAlert._fields, alerts, blobs, state=_STATE, tv=read_as(_crawls, alerts.c.tv)
).join_from(alerts, blobs, blobs.c.id == alerts.c.blob)
_BY_ID = _ALERTS.where(alerts.c.id == bindparam("id"))
_BY_KEY = _ALERTS.where(alerts.c.key == bindparam("key"))
_MEMBERS = select_fields(ChainMember._fields, alerts, state=_STATE)
_OF_CHAIN = _MEMBERS.where(alerts.c.chain == bindparam("chain"))
_CITED_NEAR = Prepared(
    select(chain_members.c.sent, chain_members.c.chain).where(
        chain_members.c.name == bindparam("name"),
        chain_members.c.sent.between(bindparam("low"), bindparam("high")),
    )
)


def by_id(database: Database, alert_id: int) -> StoredAlert:
    return StoredAlert._make(database.execute(_BY_ID, {"id": alert_id}).one())


def by_key(database: Database, key: str) -> StoredAlert | None:
    row = database.execute(_BY_KEY, {"key": key}).first()
    return None if row is None else StoredAlert._make(row)


def name_by_key(database: Database, key: str) -> AlertName | None:
    query = select_fields(AlertName._fields, alerts).where(alerts.c.key == key)
    row = database.execute(query).first()
    return None if row is None else AlertName._make(row)


def with_identifier(database: Database, identifier: str) -> list[Namesake]:
    """Find the alerts of any sender that have this identifier, the last sent first."""
    query = select_fields(Namesake._fields, alerts).where(alerts.c.identifier == identifier)
    return list(map(Namesake._make, database.execute(query.order_by(alerts.c.sent.desc()))))


def actual_sent_between(database: Database, start: float, end: float, most: int) -> Sequence[int]:
    """Find the ids of the Actual alerts sent from `start` to just before `end`, oldest first."""
    query = select(alerts.c.id).where(
        alerts.c.sent >= start, alerts.c.sent < end, alerts.c.status == Status.ACTUAL
    )
    return database.execute(query.order_by(alerts.c.sent, alerts.c.id).limit(most)).scalars().all()


def live_among(database: Database, ids: Collection[int]) -> list[ChainMember]:
    query = _MEMBERS.where(alerts.c.id.in_(ids), alerts.c.state == AlertState.LIVE)
    return list(map(ChainMember._make, database.execute(query)))


def any_on_website(database: Database, ids: Collection[int]) -> bool:
    """Say whether any of these alerts is on the website, or ever was."""
    if not ids:
        return False
    query = select(1).where(alerts.c.id.in_(ids), alerts.c.web.is_not(None))
    return database.execute(query).first() is not None


def chain_of(database: Database, alert_id: int) -> int:
    return int(database.execute(select(alerts.c.chain).where(alerts.c.id == alert_id)).scalar_one())


def members_of(database: Database, chain: int) -> list[ChainMember]:
    return list(map(ChainMember._make, database.execute(_OF_CHAIN, {"chain": chain})))


def is_known(tx: Transaction, alert: Citation, leeway: float) -> bool:
    """Say whether this alert may have arrived before, or another may have cited it."""
    return any(row["name"] == alert.name for row in tx.new_rows(chain_members)) or bool(
        tx.peek(_CITED_NEAR, _near(alert, leeway))
    )


def add(tx: Transaction, alert: StoredAlert) -> None:
    """Insert the row. Its bytes are stored apart, by `Transaction.keep`."""
    tx.insert(alerts, alert._asdict())


def add_member(tx: Transaction, citation: Citation, chain: int) -> None:
    tx.insert(chain_members, {"name": citation.name, "sent": citation.sent, "chain": chain})


def join_chains(
    tx: Transaction, citations: Collection[Citation], leeway: float, new_chain: int
) -> int:
    """Put these alerts, and all that are chained to any of them, in one chain. Returns it."""
    known: dict[Citation, int] = {
        Citation(citation.name, sent): chain
        for citation in citations
        for sent, chain in tx.run(_CITED_NEAR, _near(citation, leeway))
    }
    chain, *merged = sorted(set(known.values())) or [new_chain]
    if merged:
        for table in (chain_members, alerts):
            tx.execute(update(table).where(table.c.chain.in_(merged)).values(chain=chain))
    for citation in set(citations) - known.keys():
        add_member(tx, citation, chain)
    return chain


def end(
    tx: Transaction, alert_id: int, state: AlertState, reason: str, replaced_by: str | None
) -> None:
    """Record that the alert is over. `replaced_by` is a key."""
    _change(tx, alert_id, state=state, reason=reason, ended_at=tx.now, replaced_by=replaced_by)


def set_channels(
    tx: Transaction, alert_id: int, channels: Collection[str], published: Published
) -> None:
    _change(tx, alert_id, channels=sorted(channels), **published._asdict())


def _change(tx: Transaction, alert_id: int, **columns: object) -> None:
    change = update(alerts).where(alerts.c.id == alert_id)
    tx.execute(change.values(version=tx.next_alerts_version(), **columns))


def _near(citation: Citation, leeway: float) -> Values:
    return {"name": citation.name, "low": citation.sent - leeway, "high": citation.sent + leeway}
