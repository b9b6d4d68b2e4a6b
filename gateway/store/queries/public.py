"""What the public website may show. Every query keeps to public alerts."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from sys import intern
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, func, or_, select

from channel_adapters.bulletin import Hazard, Level
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.alerts.cap.model import MsgType
from gateway.clock import DAY, start_of_day
from gateway.store.queries.alerts import COVERAGE, CRAWLS, FACTS
from gateway.store.queries.columns import select_fields
from gateway.store.records import Coverage, Crawl
from gateway.store.schema import AlertState, alerts, blobs

_c = alerts.c
# An all-clear that came already expired is only recorded, yet it did end its warning.
_PUBLIC = _c.public & ((_c.state != AlertState.RECORDED.value) | _c.lifts)
_ON_WEB = _PUBLIC & _c.web.is_not(None)
_ON_WEB_OR_TV = _PUBLIC & (_c.web.is_not(None) | _c.tv.is_not(None))


class TvText(NamedTuple):
    text: str
    infos: tuple[int, ...]
    townships: frozenset[str]
    shore: frozenset[str]
    expires: float
    level: Level
    precedence: int
    stock: bool

    @property
    def reach(self) -> frozenset[str]:
        return self.townships | self.shore if self.shore else self.townships


@dataclass(frozen=True, slots=True)
class PublicAlert:
    """What the site holds of every current alert. It is small: there may be thousands."""

    key: str
    chain: int
    state: AlertState
    msg_type: MsgType
    lifts: bool
    sent: float
    received_at: float
    expires: float
    ended_at: float | None
    replaced_by: str | None
    """Only if that message is published."""
    level: Level
    hazard: Hazard
    counties: frozenset[str]
    on_web: bool
    tv: tuple[TvText, ...]
    facts: EpisodeFacts
    coverage: Coverage

    @property
    def correction_text(self) -> str | None:
        """Its text, if it is an operator's correction of another alert."""
        return self.facts.correction.text if self.facts.correction else None

    @property
    def lifted(self) -> frozenset[str]:
        """Where it is lifted, while it goes on elsewhere."""
        return self.facts.lifted

    def in_force(self, now: float) -> bool:
        return self.state is AlertState.LIVE and not self.lifts and self.expires > now

    def fate(self, now: float) -> str:
        """Say what has become of it, as a key of the table `fate` in site/words.toml."""
        if self.lifts:
            return "lifts"
        if self.state is AlertState.LIVE:
            return "in_force" if self.expires > now else "expired"
        # If what ended it is not published, the site must not tell of that.
        told = self.replaced_by or self.state is AlertState.STOPPED
        return self.state.value if told else "ended"

    @property
    def kept_until(self) -> float:
        """A replaced warning is kept for a day, to tell where its successor lifts it."""
        replaced = self.on_web and self.replaced_by and self.ended_at
        return max(self.listed_until, replaced + DAY) if replaced else self.listed_until

    @property
    def listed_until(self) -> float:
        """Updates and Cancels stay in the Atom feed for a day, for followers who poll seldom."""
        own = self.expires if self.state is AlertState.LIVE else 0
        if self.on_web and (self.lifts or self.msg_type is MsgType.UPDATE):
            return 0 if self.state is AlertState.STOPPED else max(own, self.received_at + DAY)
        return own


class Content(NamedTuple):
    """What a page is made from."""

    key: str
    raw: bytes
    zone: str
    infos: list[int] | None
    """None if it is not on the website, and so has no page and no file."""
    expires: float
    title: str
    sender: str
    identifier: str
    sent: float
    chain: int
    facts: EpisodeFacts


def changes(connection: Connection, since: int | None, now: float) -> tuple[int, list[PublicAlert]]:
    """The version of the last public change, and the rows changed `since`, or all current ones."""
    latest = select(_c.version).where(_ON_WEB_OR_TV).order_by(_c.version.desc()).limit(1)
    # The bound is on `sent` so that an index serves; `received_at` has none.
    current = (_c.expires > now) | (_c.sent > now - 2 * DAY)
    wanted = current if since is None else _c.version > since
    rows = _rows(connection, _select(_ON_WEB_OR_TV, wanted))
    return connection.scalar(latest) or 0, rows


def contents(connection: Connection, keys: Collection[str]) -> list[Content]:
    query = select_fields(Content._fields, alerts, raw=blobs.c.body, infos=_c.web, facts=FACTS)
    query = query.join_from(alerts, blobs, _c.blob == blobs.c.id).where(_PUBLIC, _c.key.in_(keys))
    found = [Content._make(row) for row in connection.execute(query)]
    return [c._replace(title=_title_of(connection, c.chain)) if c.infos == [] else c for c in found]


def chain_of(connection: Connection, key: str, most: int) -> list[PublicAlert]:
    """The alert and the latest published messages of its chain, newest first."""
    own = _rows(connection, _select(_ON_WEB, _c.key == key))
    if not own:
        return []
    rows = _rows(connection, _newest(_select(_ON_WEB, _c.chain == own[0].chain)).limit(most))
    return rows if own[0] in rows else rows + own


def members_of(connection: Connection, chains: Collection[int]) -> list[PublicAlert]:
    """The public alerts of these chains, on the website or not, newest first."""
    return _rows(connection, _newest(_select(_c.public, _c.chain.in_(chains))))


def correction_of(key: str, members: Iterable[PublicAlert]) -> PublicAlert | None:
    """Find the first of `members` that corrects this alert, and was not itself stopped."""
    for member in members:
        correction = member.facts.correction
        if correction and correction.corrects == key and member.state is not AlertState.STOPPED:
            return member
    return None


def past(
    connection: Connection,
    *,
    now: float,
    day: date | None,
    counties: Collection[str],
    hazard: Hazard | None,
    skip: int,
    most: int,
) -> list[PublicAlert]:
    query = _select(_ON_WEB, (_c.state != AlertState.LIVE.value) | _c.lifts | (_c.expires <= now))
    if day:
        start = start_of_day(day)
        # Whatever was in force on that day, not only what was sent on it.
        query = query.where(_c.sent < start + DAY, func.coalesce(_c.ended_at, _c.expires) >= start)
    if counties:
        query = query.where(or_(*(_c.counties.contains(county) for county in counties)))
    if hazard:
        query = query.where(_c.hazard == hazard.value)
    return _rows(connection, _newest(query).offset(skip).limit(most))


def _title_of(connection: Connection, chain: int) -> str:
    """A Cancel without info goes by the name of what it cancels."""
    query = select(_c.title).where(_ON_WEB, _c.chain == chain, ~_c.lifts)
    return connection.scalar(_newest(query).limit(1)) or ""


def _newest(query: Select[Any]) -> Select[Any]:
    return query.order_by(_c.sent.desc(), _c.id.desc())


def _select(*conditions: ColumnElement[bool]) -> Select[Any]:
    later = alerts.alias()
    successor = select(later.c.key).where(
        later.c.key == _c.replaced_by, later.c.public, later.c.web.is_not(None)
    )
    query = select_fields(
        PublicAlert.__slots__,
        alerts,
        on_web=_c.web.is_not(None),
        tv=CRAWLS,
        facts=FACTS,
        coverage=COVERAGE,
        replaced_by=successor.scalar_subquery(),
    )
    return query.where(*conditions)


def _rows(connection: Connection, query: Select[Any]) -> list[PublicAlert]:
    return [
        PublicAlert(
            key=row.key,
            chain=row.chain,
            state=AlertState(row.state),
            msg_type=MsgType(row.msg_type),
            lifts=row.lifts,
            sent=row.sent,
            received_at=row.received_at,
            expires=row.expires,
            ended_at=row.ended_at,
            replaced_by=row.replaced_by,
            level=Level(row.level),
            hazard=Hazard(row.hazard),
            counties=_shared(*row.counties.split()),
            on_web=row.on_web,
            tv=tuple(_tv_text(crawl, row.level) for crawl in row.tv or ()),
            facts=row.facts,
            coverage=row.coverage,
        )
        for row in connection.execute(query)
    ]


def _tv_text(crawl: Crawl, alerts_level: str) -> TvText:
    return TvText(
        text=crawl.text,
        infos=tuple(crawl.infos),
        townships=_shared(*crawl.townships),
        shore=_shared(*crawl.shore),
        expires=crawl.expires,
        level=Level(crawl.level or alerts_level),
        precedence=crawl.precedence,
        stock=crawl.stock,
    )


@lru_cache(maxsize=256)
def _shared(*codes: str) -> frozenset[str]:
    return frozenset(map(intern, codes))
