"""Stored alerts, and the chains that their references make."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import orjson
from sqlalchemy import Text, bindparam, func, select, type_coerce, update

from channel_adapters import Hazard
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.alerts.cap.model import Status
from gateway.alerts.geo.atlas import atlas
from gateway.store.audit_entry import AlertName
from gateway.store.database import Database
from gateway.store.json_values import reader_of
from gateway.store.prepared import Prepared, Values
from gateway.store.queries.columns import read_as, select_fields, unindexed
from gateway.store.records import ChainMember, Citation, Coverage, Crawl, Published, StoredAlert
from gateway.store.schema import AlertState, alerts, blobs, chain_members
from gateway.store.transaction import Transaction


class Namesake(NamedTuple):
    """One of the alerts that share an identifier."""

    key: str
    sender: str


_NAMESAKES_COMPARED = 10
_read_coverage = reader_of(Coverage)


def _crawls(stored: str) -> list[Crawl]:
    return [Crawl(**crawl) for crawl in orjson.loads(stored)]


def _coverage_or_counties(stored: str) -> Coverage:
    """Of an alert in format 0001, only its counties are known."""
    if stored.startswith("{"):
        return _read_coverage(stored)
    return Coverage(warned=frozenset().union(*map(atlas().within, stored.split())))


FACTS = read_as(reader_of(EpisodeFacts), func.coalesce(type_coerce(alerts.c.facts, Text), "{}"))
CRAWLS = read_as(_crawls, alerts.c.tv)
COVERAGE = read_as(
    _coverage_or_counties, func.coalesce(type_coerce(alerts.c.coverage, Text), alerts.c.counties)
)
_STATE = read_as(AlertState, alerts.c.state)
_ALERTS = select_fields(
    StoredAlert._fields,
    alerts,
    blobs,
    state=_STATE,
    tv=CRAWLS,
    coverage=read_as(_read_coverage, alerts.c.coverage),
    facts=FACTS,
).join_from(alerts, blobs, blobs.c.id == alerts.c.blob)
_BY_ID = _ALERTS.where(alerts.c.id == bindparam("id"))
_BY_KEY = _ALERTS.where(alerts.c.key == bindparam("key"))
_MEMBERS = select_fields(
    ChainMember._fields,
    alerts,
    state=_STATE,
    coverage=COVERAGE,
    facts=FACTS,
)
_OF_CHAIN = _MEMBERS.where(alerts.c.chain == bindparam("chain"))
_ANY_NAMED = Prepared(
    select(chain_members.c.chain).where(chain_members.c.name == bindparam("name")).limit(1)
)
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
    return list(
        map(
            Namesake._make,
            database.execute(query.order_by(alerts.c.sent.desc(), alerts.c.id.desc())),
        )
    )


def actual_sent_between(
    database: Database, start: float, end: float, most: int, *, but_from: str
) -> Sequence[int]:
    """Find the ids of the Actual alerts sent from `start` to just before `end`, oldest first."""
    query = select(alerts.c.id).where(
        alerts.c.sent >= start,
        alerts.c.sent < end,
        alerts.c.status == Status.ACTUAL,
        alerts.c.source != but_from,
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


def member(database: Database, alert_id: int) -> ChainMember:
    return ChainMember._make(database.execute(_MEMBERS.where(alerts.c.id == alert_id)).one())


def nearest_namesakes(
    database: Database, sender: str, identifier: str, sent: float
) -> list[StoredAlert]:
    """Find the sender's alerts with this identifier, the nearest in `sent` first."""
    query = select(alerts.c.id, alerts.c.sender).where(alerts.c.identifier == identifier)
    rows = database.execute(query.order_by(func.abs(alerts.c.sent - sent), alerts.c.id.desc()))
    ids = [row.id for row in rows if row.sender.lower() == sender.lower()]
    return [by_id(database, alert_id) for alert_id in ids[:_NAMESAKES_COMPARED]]


def with_event_number(database: Database, alert: ChainMember, within: float) -> list[ChainMember]:
    """Find the alerts with its event number and status that were sent within so many seconds."""
    query = _MEMBERS.where(
        alerts.c.event_number == alert.event_number,
        alerts.c.sent.between(alert.sent - within, alert.sent + within),
        alerts.c.status == alert.status,
    )
    return list(map(ChainMember._make, database.execute(query)))


def in_force_like(
    tx: Transaction, alert: ChainMember, event: str, hazard: Hazard
) -> list[ChainMember]:
    """Find the earlier warnings in force that have its status, and this event or hazard."""
    query = _MEMBERS.where(
        alerts.c.expires > tx.now,
        unindexed(alerts.c.sent) <= alert.sent,
        alerts.c.state == AlertState.LIVE,
        ~alerts.c.lifts,
        alerts.c.status == alert.status,
        alerts.c.event == event if hazard is Hazard.OTHER else alerts.c.hazard == hazard,
    )
    return sorted(map(ChainMember._make, tx.execute(query)), key=lambda member: member.sent)


def is_known(tx: Transaction, name: str) -> bool:
    """Say whether an alert of this `Citation.name` has arrived, or another has cited one."""
    return any(row["name"] == name for row in tx.new_rows(chain_members)) or bool(
        tx.peek(_ANY_NAMED, {"name": name})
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
    chain = merge_chains(tx, set(known.values()) or {new_chain})
    for citation in set(citations) - known.keys():
        add_member(tx, citation, chain)
    return chain


def merge_chains(tx: Transaction, chains: Collection[int]) -> int:
    """Make these chains one. Returns it."""
    chain, *merged = sorted(chains)
    if merged:
        for table in (chain_members, alerts):
            tx.execute(update(table).where(table.c.chain.in_(merged)).values(chain=chain))
    return chain


def add_alias(tx: Transaction, citation: Citation, chain: int) -> None:
    """Have references to this name and time lead to the chain."""
    if not tx.run(_CITED_NEAR, _near(citation, 0)):
        add_member(tx, citation, chain)


def end(
    tx: Transaction, alert_id: int, state: AlertState, reason: str, replaced_by: str | None
) -> None:
    """Record that the alert is over. `replaced_by` is a key."""
    _change(tx, alert_id, state=state, reason=reason, ended_at=tx.now, replaced_by=replaced_by)


def restart(tx: Transaction, alert_id: int, facts: EpisodeFacts) -> None:
    """Record that a stopped alert is live again."""
    _change(tx, alert_id, state=AlertState.LIVE, reason=None, ended_at=None, facts=facts)


def set_channels(
    tx: Transaction, alert_id: int, channels: Collection[str], facts: EpisodeFacts
) -> None:
    _change(tx, alert_id, channels=sorted(channels), facts=facts)


def set_published(tx: Transaction, alert_id: int, published: Published) -> None:
    _change(tx, alert_id, **published._asdict())


def set_facts(tx: Transaction, alert_id: int, facts: EpisodeFacts) -> None:
    _change(tx, alert_id, facts=facts)


def _change(tx: Transaction, alert_id: int, **columns: object) -> None:
    change = update(alerts).where(alerts.c.id == alert_id)
    tx.execute(change.values(version=tx.next_alerts_version(), **columns))


def _near(citation: Citation, leeway: float) -> Values:
    return {"name": citation.name, "low": citation.sent - leeway, "high": citation.sent + leeway}
