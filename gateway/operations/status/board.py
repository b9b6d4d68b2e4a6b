"""The gateway at a glance. No query here reads more as the store grows, save the queue's count."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import orjson
from sqlalchemy import Connection, func, select

from gateway.config.setup import Partner, Setup
from gateway.delivery.dispatch.link_tests import link_states
from gateway.delivery.lifecycle.pauses import ALL_CELL_BROADCAST, is_paused
from gateway.delivery.sources.freshness import source_states
from gateway.operations.requests.stored_requests import Request, open_requests
from gateway.operations.status.open_items import Hold, Trouble, Troubles, holds, troubles
from gateway.operations.values import Time, Value
from gateway.store.audit_entry import Event
from gateway.store.schema import audit, deliveries, head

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
    conflicts: Troubles
    refusals: Troubles
    failures: Troubles
    partners: list[PartnerState]
    sources: list[SourceRow]


def read_board(connection: Connection, setup: Setup, now: float) -> Board:
    paused = connection.execute(select(head.c.paused)).scalar_one()
    return Board(
        at=now,
        cell_broadcast_paused=ALL_CELL_BROADCAST in paused,
        holds=holds(connection, now),
        requests=open_requests(connection, now),
        conflicts=troubles(connection, Trouble.CONFLICTS),
        refusals=troubles(connection, Trouble.REFUSALS),
        failures=troubles(connection, Trouble.FAILURES),
        partners=partner_states(connection, setup),
        sources=[
            SourceRow(**asdict(state))
            for state in source_states(connection, setup.config.sources, now)
        ],
    )


def partner_states(connection: Connection, setup: Setup) -> list[PartnerState]:
    paused = connection.execute(select(head.c.paused)).scalar_one()
    tests = link_states(connection)
    queued = select(deliveries.c.partner, func.count()).where(deliveries.c.due.is_not(None))
    waiting = dict(connection.execute(queued.group_by(deliveries.c.partner)).all())
    claimed = select(deliveries.c.partner).where(deliveries.c.claimed_by.is_not(None))
    in_flight = Counter(connection.execute(claimed).scalars())
    states = []
    for name, partner in setup.partners.items():
        signs = _signs(connection, partner, tests.get(name))
        last = next(iter(signs), None)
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
            )
        )
    return states


def _signs(connection: Connection, partner: Partner, test: dict[str, Any] | None) -> list[Sign]:
    """Newest first: the last link test, the last attempt, and the last attempt that went wrong."""
    own = select(audit.c.seq, audit.c.kind, audit.c.state).where(audit.c.partner == partner.name)
    rows = connection.execute(own.order_by(audit.c.seq.desc()).limit(_LOOK_BACK))
    attempts = [row for row in rows if row.kind == Event.ATTEMPT]
    wanted = attempts[:1] + [row for row in attempts if row.state != "delivered"][:1]
    bodies = select(audit.c.at, audit.c.body).where(audit.c.seq.in_([row.seq for row in wanted]))
    signs = []
    for at, body in connection.execute(bodies.order_by(audit.c.seq.desc())):
        entry = orjson.loads(body)
        signs.append(Sign(entry["outcome"] == "delivered", at, entry["reply"]))
    if test and partner.adapter.probe_interval:
        signs.append(Sign(test["up"], test["at"], test["reply"]))
    return sorted(signs, key=lambda sign: sign.at, reverse=True)
