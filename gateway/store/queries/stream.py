"""What the CAP stream reads: whole chains of Actual, Public alerts, without their bytes."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, Text, select, type_coerce

from channel_adapters import Channel
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.store.queries.alerts import FACTS
from gateway.store.queries.columns import read_as, select_fields
from gateway.store.schema import AlertState, alerts, head

_c = alerts.c
_RECENT_CHANGES = 10_000


class StreamAlert(NamedTuple):
    id: int
    key: str
    chain: int
    sender: str
    identifier: str
    sent: float
    lifts: bool
    cites: Sequence[tuple[str, float]]
    channels: Sequence[str]
    received_at: float
    expires: float
    state: AlertState
    reason: str | None
    ended_at: float | None
    replaced_by: str | None
    facts: EpisodeFacts


_ALERTS = select_fields(
    StreamAlert._fields, alerts, state=read_as(AlertState, _c.state), facts=FACTS
)
_CHAINS = select(_c.chain).where(_c.public)


def version(connection: Connection) -> int:
    return int(connection.execute(select(head.c.alerts_version)).scalar_one())


def changed_since(connection: Connection, version: int) -> list[StreamAlert]:
    return _whole(connection, _CHAINS.where(_c.version > version))


def unexpired_or_sent_after(connection: Connection, now: float, sent: float) -> list[StreamAlert]:
    return _whole(connection, _CHAINS.where((_c.expires > now) | (_c.sent > sent)))


def last_changed(connection: Connection, version: int, most: int) -> list[StreamAlert]:
    """Find the chains of the last alerts to change that broadcasters may have been told of."""
    for_tv = type_coerce(_c.channels, Text).contains(f'"{Channel.TV}"')
    # The bound keeps it short where no source may use TV.
    recent = _CHAINS.where(_c.version > version - _RECENT_CHANGES)
    wanted = recent.where(_c.lifts | (for_tv & (_c.state != AlertState.RECORDED.value)))
    return _whole(connection, wanted.order_by(_c.version.desc()).limit(most))


def sent_at(connection: Connection, moments: Collection[float]) -> list[StreamAlert]:
    return _whole(connection, _CHAINS.where(_c.sent.in_(moments)))


def with_key(connection: Connection, key: str) -> list[StreamAlert]:
    return _whole(connection, _CHAINS.where(_c.key == key))


def _whole(connection: Connection, chains: Select[Any]) -> list[StreamAlert]:
    query = _ALERTS.where(_c.public, _c.chain.in_(chains.correlate(None))).order_by(_c.id)
    return list(map(StreamAlert._make, connection.execute(query)))
