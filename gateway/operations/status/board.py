"""The gateway at a glance. No query here reads more as the store grows, save the queue's count."""

from collections import Counter
from dataclasses import asdict, dataclass

from gateway.config.setup import Partner, Setup
from gateway.delivery.dispatch.link_tests import link_states
from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST, is_paused
from gateway.delivery.sources.freshness import source_states
from gateway.operations.requests.stored_requests import Request, open_requests
from gateway.operations.status.open_items import (
    Hold,
    OpenMiss,
    OpenProblem,
    Trouble,
    Troubles,
    holds,
    open_misses,
    problems,
    troubles,
)
from gateway.operations.values import Time, Value
from gateway.store.database import ReadConnection
from gateway.store.queries import queue, status
from gateway.store.records import LinkState

_LOOK_BACK = 200
"""A partner's audit entries among which its last attempt and last error are sought."""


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


@dataclass(frozen=True, slots=True)
class SourceRow:
    name: str
    heard_at: Time | None
    alert_at: Time | None
    problem: str | None
    stale: bool


class Board(Value):
    at: Time
    cell_broadcast_paused: bool
    holds: list[Hold]
    requests: list[Request]
    """Those that wait for approval or are still running."""
    misses: list[OpenMiss]
    problems: list[OpenProblem]
    conflicts: Troubles
    refusals: Troubles
    failures: Troubles
    partners: list[PartnerState]
    sources: list[SourceRow]


def read_board(connection: ReadConnection, setup: Setup, now: float) -> Board:
    paused = status.paused(connection)
    return Board(
        at=now,
        cell_broadcast_paused=ALL_CELL_BROADCAST in paused,
        holds=holds(connection, now),
        requests=open_requests(connection, now),
        misses=open_misses(connection, setup.templates),
        problems=problems(connection, setup.templates),
        conflicts=troubles(connection, Trouble.CONFLICTS),
        refusals=troubles(connection, Trouble.REFUSALS),
        failures=troubles(connection, Trouble.FAILURES),
        partners=partner_states(connection, setup),
        sources=[
            SourceRow(**asdict(state))
            for state in source_states(connection, setup.config.sources, now)
        ],
    )


def partner_states(connection: ReadConnection, setup: Setup) -> list[PartnerState]:
    paused = status.paused(connection)
    tests = link_states(connection)
    waiting = {backlog.partner: backlog.size for backlog in status.backlogs(connection)}
    in_flight = Counter(delivery.partner for delivery in queue.in_flight(connection))
    states = []
    for name, partner in setup.partners.items():
        contacts = _contacts(connection, partner, tests.get(name))
        last = next(iter(contacts), None)
        states.append(
            PartnerState(
                name=name,
                channel=partner.channel,
                adapter=partner.settings.adapter,
                exercises=partner.settings.exercises,
                link="unknown" if last is None else "up" if last.good else "down",
                last_sign=last,
                last_error=next((contact for contact in contacts if not contact.good), None),
                waiting=waiting.get(name, 0),
                in_flight=in_flight[name],
                paused=is_paused(paused, partner),
                paused_itself=name in paused,
            )
        )
    return states


def _contacts(connection: ReadConnection, partner: Partner, test: LinkState | None) -> list[Sign]:
    """List the last link test, the last attempt and the last failed attempt, newest first."""
    contacts = [
        Sign(entry.body["outcome"] == "delivered", entry.at, entry.body["reply"])
        for entry in status.last_attempt_and_failure(connection, partner.name, _LOOK_BACK)
    ]
    if test and partner.adapter.probe_interval:
        contacts.append(Sign(test.up, test.at, test.reply))
    return sorted(contacts, key=lambda contact: contact.at, reverse=True)
