"""How each partner is doing: whether it takes messages, since when it does not, what it lacks."""

from collections import Counter
from dataclasses import dataclass

from channel_adapters import Kind
from gateway.config.setup import Partner, Setup
from gateway.delivery.dispatch.link_tests import link_states
from gateway.delivery.lifecycle.sending import is_paused
from gateway.operations.status.alert_detail import AlertSummary, alert_summaries
from gateway.operations.values import Time
from gateway.store.database import ReadConnection
from gateway.store.key_values import recall_all
from gateway.store.queries import deliveries, queue, status
from gateway.store.records import LinkState
from gateway.store.schema import AlertState, DeliveryState

OUTAGES = "outages"
"""The owner of stored values: since when each partner is down. `desk_calls` keeps them."""
_LOOK_BACK = 200
"""A partner's audit entries, or deliveries, among which its state is sought."""
_SAME_OUTAGE = 600
"""Seconds between two failed attempts."""
_LACKING = (DeliveryState.PENDING, DeliveryState.FAILED, DeliveryState.EXPIRED)


@dataclass(frozen=True, slots=True)
class Sign:
    """An attempt or a link test."""

    good: bool
    at: Time
    reply: str


@dataclass(frozen=True, slots=True)
class PartnerState:
    name: str
    channel: str
    adapter: str
    exercises: bool
    link: str
    """`up`, `down` or `unknown`, by the later of its last attempt and its last link test."""
    last_sign: Sign | None
    last_error: Sign | None
    waiting: int
    in_flight: int
    paused: bool
    """By its own pause, or by that of all cell broadcast."""
    paused_itself: bool
    down_since: Time | None
    """Also set if it passes link tests, and still takes none of the messages that wait."""
    contact: str | None


@dataclass(frozen=True, slots=True)
class Lacking:
    """A warning in force, or a stop, that a partner has not taken."""

    alert: AlertSummary
    delivery: int
    kind: str
    state: str


def partner_states(connection: ReadConnection, setup: Setup) -> list[PartnerState]:
    paused = status.paused(connection)
    tests, outages = link_states(connection), recall_all(connection, OUTAGES)
    waiting = {backlog.partner: backlog.size for backlog in status.backlogs(connection)}
    in_flight = Counter(delivery.partner for delivery in queue.in_flight(connection))
    states = []
    for name, partner in setup.partners.items():
        signs = _signs(connection, partner, tests.get(name))
        last = next(iter(signs), None)
        busy = waiting.get(name) or in_flight[name]
        troubled = last is not None and (busy or not last.good)
        test = tests.get(name) if last and not last.good else None
        since = _down_since(connection, name, signs, test, outages.get(name)) if troubled else None
        states.append(
            PartnerState(
                name=name,
                channel=partner.channel,
                adapter=partner.settings.adapter,
                exercises=partner.settings.exercises,
                link="unknown" if last is None else "up" if last.good else "down",
                last_sign=last,
                last_error=next((sign for sign in signs if not sign.good), None),
                waiting=waiting.get(name, 0),
                in_flight=in_flight[name],
                paused=is_paused(paused, partner),
                paused_itself=name in paused,
                down_since=since,
                contact=partner.settings.contact,
            )
        )
    return states


def lacking(connection: ReadConnection, partner: str, now: float) -> list[Lacking]:
    """List what the partner should have and has not, among its latest deliveries."""
    latest = {}
    for row in deliveries.latest_for(connection, partner, _LOOK_BACK):
        slot = (row.alert, row.kind, row.item, row.shown and row.shown.part, str(row.envelope))
        if row.kind is not Kind.HOLD and row.expires > now and slot not in latest:
            latest[slot] = row
    rows = {(r.alert, r.kind, r.state): r for r in latest.values() if r.state in _LACKING}.values()
    alerts = alert_summaries(connection, {row.alert for row in rows})
    return [
        Lacking(alerts[row.alert], row.id, row.kind, row.state)
        for row in rows
        if row.kind is Kind.STOP or alerts[row.alert].state == AlertState.LIVE
    ]


def _signs(connection: ReadConnection, partner: Partner, test: LinkState | None) -> list[Sign]:
    """List the last link test, the last attempt and the last failed attempt, newest first."""
    signs = [
        Sign(entry.body["outcome"] == "delivered", entry.at, entry.body["reply"])
        for entry in status.last_attempt_and_failure(connection, partner.name, _LOOK_BACK)
    ]
    if test:
        signs.append(Sign(test.up, test.at, test.reply))
    return sorted(signs, key=lambda sign: sign.at, reverse=True)


def _down_since(
    connection: ReadConnection,
    partner: str,
    signs: list[Sign],
    test: LinkState | None,
    known: float | None,
) -> float | None:
    """The start of its failed attempts or of its failed link tests, whichever is earlier."""
    starts = []
    run = status.failure_run(connection, partner, _LOOK_BACK, _SAME_OUTAGE)
    if run and (signs[0].at - run.until < _SAME_OUTAGE):
        starts.append(run.since if run.whole else min(run.since, known or run.since))
    if test and not test.up:
        starts.append(max([test.since, *(sign.at for sign in signs if sign.good)]))
    return min(starts, default=None)
