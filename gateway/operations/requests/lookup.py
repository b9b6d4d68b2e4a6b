"""Finds what a command names."""

from collections.abc import Sequence

from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle.episode import Episode
from gateway.operations.requests.commands import NamingAlert
from gateway.operations.requests.errors import Invalid
from gateway.routing.reasons import Reason
from gateway.store.database import Database
from gateway.store.queries import alerts
from gateway.store.records import StoredAlert
from gateway.store.schema import AlertState


def alert_by_key(database: Database, key: str) -> StoredAlert:
    if (found := alerts.by_key(database, key)) is None:
        raise Invalid(404, "unknown-alert", f"no alert has the key {key}")
    return found


def _key_of(database: Database, identifier: str, sender: str | None) -> str:
    """Find the alert's key. Of several with one sender and identifier, take the last sent."""
    found = alerts.with_identifier(database, identifier)
    rows = [row for row in found if sender is None or row.sender.lower() == sender.lower()]
    if not rows:
        whose = f" from {sender}" if sender else ""
        raise Invalid(404, "unknown-alert", f"no alert{whose} has the identifier {identifier}")
    if len(senders := sorted({row.sender.lower() for row in rows})) > 1:
        message = f"{' and '.join(senders)} have each used this identifier: name the sender"
        raise Invalid(422, "ambiguous-alert", message)
    return rows[0].key


def alert_of(database: Database, named: NamingAlert) -> StoredAlert:
    key = named.alert or _key_of(database, named.identifier or "", named.sender)
    return alert_by_key(database, key)


def episode_of(database: Database, stored: StoredAlert) -> Episode:
    return Episode(alerts.members_of(database, alerts.chain_of(database, stored.id)))


def partners_named(setup: Setup, names: Sequence[str] | None) -> list[Partner]:
    """Find these partners, or all of them for None. Raises Invalid."""
    if unknown := [name for name in names or () if name not in setup.partners]:
        known = ", ".join(setup.partners) or "none"
        raise Invalid(422, "unknown-partner", f"there is no partner {unknown[0]}; known: {known}")
    return [partner for name, partner in setup.partners.items() if names is None or name in names]


def why_over(stored: StoredAlert, now: float) -> Reason | None:
    """Say why the alert may no longer be sent, or None while it may."""
    if stored.state != AlertState.LIVE:
        assert stored.reason
        return Reason(stored.reason)
    return Reason.ALERT_EXPIRED if stored.expires <= now else None
