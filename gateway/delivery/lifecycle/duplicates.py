"""Whether an alert has arrived before, however it was serialised, re-stamped or relayed."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from gateway.alerts.cap.export import content_digest
from gateway.alerts.cap.model import Alert
from gateway.delivery.lifecycle.stored_alerts import reread
from gateway.store.queries import alerts
from gateway.store.records import StoredAlert
from gateway.store.transaction import Transaction

_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)


class Namesakes(NamedTuple):
    """What is stored under an alert's sender and identifier."""

    duplicate_of: StoredAlert | None = None
    conflicts: tuple[StoredAlert, ...] = ()
    """Those with the same `sent` and other content."""


def substance_digest(alert: Alert) -> str:
    """Equal for alerts that differ only in what a relay adds or changes."""
    bare = replace(alert, sent=_ANY_TIME, source=None, codes=(), note=None, incidents=())
    return content_digest(replace(bare, sender=alert.sender.lower()))


def namesakes_of(tx: Transaction, alert: Alert, digest: str) -> Namesakes:
    sent = alert.sent.timestamp()
    # Words with no times in them may be issued again in earnest, once the first have run out.
    timed = all(info.expires for info in alert.infos)
    conflicts = []
    for stored in alerts.nearest_namesakes(tx, alert.sender, alert.identifier, sent):
        # A row of format 0001 has a digest that covers `sent` too.
        own = stored.content_digest if stored.coverage else substance_digest(reread(stored))
        if own == digest and (timed or sent < stored.expires):
            return Namesakes(duplicate_of=stored)
        if int(stored.sent) == int(sent):
            conflicts.append(stored)
    return Namesakes(conflicts=tuple(conflicts))
