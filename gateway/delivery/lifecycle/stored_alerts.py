"""Reads a stored alert back, ends one, and says what is published of one."""

from typing import Any
from zoneinfo import ZoneInfo

from channel_adapters import Channel
from gateway.alerts.cap.model import Alert
from gateway.alerts.cap.reader import read
from gateway.config.setup import Setup
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Route
from gateway.routing.selection import route
from gateway.store.audit_entry import Event
from gateway.store.queries import alerts
from gateway.store.records import ChainMember, Crawl, Published, StoredAlert
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction


def reread(stored: StoredAlert) -> Alert:
    return read(stored.body, zone=ZoneInfo(stored.zone)).alert


def replan(stored: StoredAlert, setup: Setup, now: float) -> Plan:
    """Route a stored alert again, with today's config and within its sources' channels."""
    return Plan(route(reread(stored), setup, now, set(map(Channel, stored.channels))))


def end_alert(
    tx: Transaction,
    alert: ChainMember | StoredAlert,
    state: AlertState,
    reason: Reason,
    *,
    by: ChainMember | None = None,
    **audited: Any,
) -> None:
    alerts.end(tx, alert.id, state, reason, by.key if by else None)
    tx.audit(
        Event.ALERT_ENDED,
        alert=alert.name,
        state=state,
        reason=reason,
        replaced_by=by.identifier if by else None,
        **audited,
    )


def published_of(routed: Route) -> Published:
    """Say what the website and the TV feeds show of it."""
    if not routed.public:
        return Published()
    crawls = [
        Crawl(
            text=item.text or "",
            infos=item.infos,
            townships=sorted(routed.townships(item.infos)),
            expires=routed.expiry(item.infos),
        )
        for item in routed.on(Channel.TV)
    ]
    pages = routed.on(Channel.WEB)
    return Published(web=pages[0].infos if pages else None, tv=crawls or None)
