"""Finds what an order names."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, select

from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle.stored_alerts import stored_alert
from gateway.operations.requests.commands import NamingAlert
from gateway.operations.requests.errors import Invalid
from gateway.routing.reasons import Reason
from gateway.store.schema import AlertState, alerts
from gateway.store.transaction import Transaction


def alert_by_key(database: Connection | Transaction, key: str) -> Row[Any]:
    """Its row, with its bytes as `body`."""
    query = select(alerts.c.id).where(alerts.c.key == key)
    if (found := database.execute(query).scalar()) is None:
        raise Invalid(404, "unknown-alert", f"no alert has the key {key}")
    return stored_alert(database, found)


def _key_of(database: Connection | Transaction, identifier: str, sender: str | None) -> str:
    """Of several that one sender gave this identifier, the one that was sent last."""
    named = select(alerts.c.key, alerts.c.sender).where(alerts.c.identifier == identifier)
    found = database.execute(named.order_by(alerts.c.sent.desc()))
    rows = [row for row in found if sender is None or row.sender.lower() == sender.lower()]
    if not rows:
        whose = f" from {sender}" if sender else ""
        raise Invalid(404, "unknown-alert", f"no alert{whose} has the identifier {identifier}")
    if len(senders := sorted({row.sender.lower() for row in rows})) > 1:
        message = f"{' and '.join(senders)} have each used this identifier: name the sender"
        raise Invalid(422, "ambiguous-alert", message)
    return str(rows[0].key)


def alert_of(database: Connection | Transaction, named: NamingAlert) -> Row[Any]:
    key = named.alert or _key_of(database, named.identifier or "", named.sender)
    return alert_by_key(database, key)


def partners_named(setup: Setup, names: Sequence[str] | None) -> list[Partner]:
    """All of them for None."""
    if unknown := [name for name in names or () if name not in setup.partners]:
        known = ", ".join(setup.partners) or "none"
        raise Invalid(422, "unknown-partner", f"there is no partner {unknown[0]}; known: {known}")
    return [partner for name, partner in setup.partners.items() if names is None or name in names]


def why_over(stored: Row[Any], now: float) -> Reason | None:
    """None while the alert may still be sent."""
    if stored.state != AlertState.LIVE:
        return Reason(stored.reason)
    return Reason.ALERT_EXPIRED if stored.expires <= now else None
