"""What one shift tells the next: what happened, what is open, and the operators' notes."""

from typing import Any

from gateway.clock import DAY
from gateway.config.setup import Setup
from gateway.operations.status.alarms import Alarm, open_alarms
from gateway.operations.status.alert_detail import AlertSummary, list_alerts, worst_alerts
from gateway.operations.status.open_items import with_their_alerts
from gateway.operations.status.pauses import Pause, pauses
from gateway.operations.values import Time, Value
from gateway.store.audit_entry import Event
from gateway.store.database import ReadConnection
from gateway.store.problems import ProblemCode
from gateway.store.queries import status
from gateway.store.queries.alert_search import AlertFilter
from gateway.store.transaction import Transaction

LISTED = 100
_NOTES_LAST = 7 * DAY
_ACTS = (
    *(Event.REQUESTED, Event.APPROVED, Event.REJECTED, Event.ALERT_ENDED),
    *(Event.PAUSED, Event.RESUMED, Event.ACKNOWLEDGED),
)
_TROUBLES = (
    *(Event.MISSED, Event.HELD, Event.CONFLICT, Event.PROBLEM_RAISED, Event.PROBLEM_CLEARED),
    *(Event.NODE_STARTED, Event.NODE_STOPPED, Event.RELOADED),
)


class Handover(Value):
    since: Time
    notes: list[dict[str, Any]]
    """Audit entries of the last seven days, newest first, each with its `text`."""
    open: list[Alarm]
    pauses: list[Pause]
    in_force: list[AlertSummary]
    """The worst first."""
    received: list[AlertSummary]
    events: list[dict[str, Any]]
    """Audit entries of operators' acts and of troubles, newest first. No list has over 100."""


def read_handover(connection: ReadConnection, setup: Setup, since: float, now: float) -> Handover:
    notes = status.entries_since(connection, now - _NOTES_LAST, [Event.NOTED], LISTED)
    events = status.entries_since(connection, since, _ACTS, LISTED, by_people=True)
    events += status.entries_since(connection, since, _TROUBLES, LISTED)
    # A request that waits is listed as a request.
    events = [e for e in events if e.body.get("code") != ProblemCode.REQUEST_WAITING]
    events.sort(key=lambda entry: entry.seq, reverse=True)
    return Handover(
        since=since,
        notes=[entry.body for entry in notes],
        open=open_alarms(connection, setup.templates, now),
        pauses=pauses(connection, setup),
        in_force=worst_alerts(connection, now, LISTED),
        received=list_alerts(connection, AlertFilter(received_after=since), now, LISTED),
        events=with_their_alerts(connection, events[:LISTED]),
    )


def add_note(tx: Transaction, text: str, actor: str) -> None:
    tx.audit(Event.NOTED, actor=actor, text=text)
