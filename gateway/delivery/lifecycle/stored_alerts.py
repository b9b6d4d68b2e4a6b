"""Stored alerts: writing one down, finding its chain, and reading it back."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, fields
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Row, bindparam, select, update

from channel_adapters import Channel
from gateway.alerts.cap.findings import Finding
from gateway.alerts.cap.model import Alert
from gateway.alerts.cap.reader import read
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.chain import LEEWAY, ChainMember, Citation
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Route
from gateway.routing.selection import route
from gateway.store.audit_entry import AlertName, Event
from gateway.store.prepared import Prepared
from gateway.store.schema import AlertState, alerts, blobs, chain_members
from gateway.store.transaction import Transaction

_MEMBERS = Prepared(
    select(chain_members).where(
        chain_members.c.name == bindparam("name"),
        chain_members.c.sent.between(bindparam("low"), bindparam("high")),
    )
)
_LINKS = select(*(alerts.c[field.name] for field in fields(ChainMember)))
_WITH_BYTES = select(alerts, blobs.c.body).join(blobs, blobs.c.id == alerts.c.blob)


def name_of(alert: ChainMember | Row[Any]) -> AlertName:
    return AlertName(alert.id, alert.sender, alert.identifier)


def is_known(tx: Transaction, alert: Citation) -> bool:
    """Whether this alert may have arrived before, or another may have cited it."""
    return any(row["name"] == alert.name for row in tx.new_rows(chain_members)) or bool(
        tx.peek(_MEMBERS, _near(alert))
    )


def join_chains(tx: Transaction, mentions: Collection[Citation], new_chain: int) -> int:
    """Put these alerts, and all that are chained to any of them, in one chain."""
    members = [row for mention in mentions for row in tx.run(_MEMBERS, _near(mention))]
    chain, *merged = sorted({chain for _, _, chain in members}) or [new_chain]
    if merged:
        for table in (chain_members, alerts):
            tx.execute(update(table).where(table.c.chain.in_(merged)).values(chain=chain))
    for mention in set(mentions) - {Citation(name, sent) for name, sent, _ in members}:
        add_member(tx, mention, chain)
    return int(chain)


def add_member(tx: Transaction, mention: Citation, chain: int) -> None:
    tx.insert(chain_members, {"name": mention.name, "sent": mention.sent, "chain": chain})


def _near(mention: Citation) -> dict[str, Any]:
    return {"name": mention.name, "low": mention.sent - LEEWAY, "high": mention.sent + LEEWAY}


def links_of(database: Connection | Transaction, chain: int) -> list[ChainMember]:
    return [ChainMember(*row) for row in database.execute(_LINKS.where(alerts.c.chain == chain))]


def stored_alert(database: Connection | Transaction, alert_id: int) -> Row[Any]:
    """The alert's row, with its bytes as `body`."""
    return database.execute(_WITH_BYTES.where(alerts.c.id == alert_id)).one()


def reread(stored: Row[Any]) -> Alert:
    return read(stored.body, zone=ZoneInfo(stored.zone)).alert


def replan(stored: Row[Any], setup: Setup, now: float) -> Plan:
    """Route a stored alert again, with today's config and within its sources' channels."""
    return Plan(route(reread(stored), setup, now, set(map(Channel, stored.channels))))


def end_alert(
    tx: Transaction,
    alert: ChainMember | Row[Any],
    state: AlertState,
    reason: Reason,
    *,
    by: ChainMember | None = None,
    **audited: Any,
) -> None:
    change = update(alerts).where(alerts.c.id == alert.id)
    tx.execute(
        change.values(
            state=state,
            reason=reason,
            ended_at=tx.now,
            replaced_by=by and by.key,
            version=tx.next_alerts_version(),
        )
    )
    tx.audit(
        Event.ALERT_ENDED,
        alert=name_of(alert),
        state=state,
        reason=reason,
        replaced_by=by and by.identifier,
        **audited,
    )


def summary_columns(routed: Route) -> dict[str, Any]:
    """What lists and searches need to know without reading the XML."""
    alert, bulletin = routed.alert, routed.bulletin()
    counties = {township[:5] for township in routed.townships(routed.every_info)}
    return {
        "key": routed.key,
        "sender": alert.sender,
        "identifier": alert.identifier,
        "sent": alert.sent.timestamp(),
        "status": alert.status,
        "msg_type": alert.msg_type,
        "scope": alert.scope,
        "public": routed.public,
        "lifts": routed.lifts,
        "event": alert.infos[0].event if alert.infos else "",
        "title": bulletin.title,
        "hazard": bulletin.hazard,
        "level": bulletin.level,
        "counties": " ".join(sorted(counties)),
        "expires": routed.expires,
    }


def published_columns(routed: Route) -> dict[str, Any]:
    """What the website and the TV feeds show of it."""
    if not routed.public:
        return {"web": None, "tv": None}
    crawls = [
        {
            "text": item.text,
            "infos": item.infos,
            "townships": sorted(routed.townships(item.infos)),
            "expires": routed.expiry(item.infos),
        }
        for item in routed.on(Channel.TV)
    ]
    pages = routed.on(Channel.WEB)
    return {"web": pages[0].infos if pages else None, "tv": crawls or None}


def findings_as_json(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    return [asdict(finding) for finding in findings]
