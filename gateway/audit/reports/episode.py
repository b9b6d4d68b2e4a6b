"""One episode: each of its alerts, what each partner was sent of it, and when it accepted that."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from channel_adapters import Channel, Kind
from gateway.audit.search.contents import CONTENTS, DeliveryContent, content_of
from gateway.audit.search.outages import find_outages, missed_among
from gateway.audit.search.queries import ENTRIES
from gateway.audit.search.results import entry_as_json
from gateway.audit.search.waits import Span, Tried, Waits
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries.columns import unindexed
from gateway.store.schema import DeliveryState, alerts, audit, deliveries
from gateway.store.store import Store

_WORST_FIRST = ("missed", "failed", "expired", "held", "pending", "withdrawn", "delivered")
_READ = (Event.QUEUED, Event.HELD, Event.RELEASED, Event.ALERT_ENDED, Event.DELIVERY_ENDED)

Entries = Mapping[int, Mapping[str, Any]]


class Sent(NamedTuple):
    """One delivery."""

    row: Any
    """Of `contents.CONTENTS`."""
    outcome: str
    """Its state, or "missed"."""
    text: int | None
    """Its number among its alert's texts."""
    kept_back: float
    """Seconds held or paused, if it was accepted."""


class ReportedText(NamedTuple):
    """One text of an alert, on one channel, with all the places that any partner had it for."""

    channel: str
    content: DeliveryContent
    people_meant: int | None
    people_added: int | None
    """Both at the carrier with the most. None where the log does not have them."""


class Summary(NamedTuple):
    """What became of one alert at one partner."""

    outcome: str
    """The worst of its deliveries'."""
    at: float | None
    """When the last of them ended."""


@dataclass(frozen=True)
class ReportedMessage:
    number: int
    alert: Any
    """A row of `alerts`."""
    texts: Sequence[ReportedText]
    sent: Sequence[Sent]
    summaries: Mapping[str, Summary]
    """By partner."""


@dataclass(frozen=True, kw_only=True)
class EpisodeReport:
    messages: Sequence[ReportedMessage]
    partners: Sequence[str]
    """Carriers come first."""
    period: Span
    outages: Mapping[str, Sequence[Span]]
    acts: Sequence[Mapping[str, Any]]
    """The audit entries of what operators did."""
    kind: str = "episode"

    @property
    def name(self) -> str:
        return str(self.messages[0].alert.identifier)


async def episode_report(store: Store, chain: int, now: float) -> EpisodeReport:
    members, rows = await store.read(partial(_stored, chain))
    rows = sorted(rows, key=lambda r: (r.channel != Channel.CELL_BROADCAST, r.partner, r.id))
    tried = list(map(_tried, rows))
    partners = list(dict.fromkeys(row.partner for row in tried))
    times = [time for member in members for time in (member.sent, member.received_at)]
    period = Span(min(times), max([*times, *(row.span(now).end for row in tried)]))
    outages = await find_outages(store, period, None, now)

    def assemble(connection: Connection) -> EpisodeReport:
        waits, entries = Waits(connection), _entries(connection, chain, period, partners)
        missed = {row.id for row in missed_among(tried, outages, waits, connection)}
        counted = {entry["delivery"]: entry for entry in entries if "people_meant" in entry}
        by_alert = defaultdict(list)
        for row in rows:
            by_alert[row.alert].append(row)
        return EpisodeReport(
            messages=[
                _message(number, member, by_alert[member.id], missed, waits, counted)
                for number, member in enumerate(members, 1)
            ],
            partners=partners,
            period=period,
            outages={name: [o.within(period) for o in outages.get(name, ())] for name in partners},
            acts=_acts(entries),
        )

    return await store.read(assemble)


def _tried(row: Any) -> Tried:
    return Tried._make(getattr(row, name) for name in Tried._fields)


def _stored(chain: int, connection: Connection) -> tuple[Sequence[Any], Sequence[Any]]:
    members = select(alerts).where(alerts.c.chain == chain).order_by(alerts.c.sent, alerts.c.id)
    ids = select(alerts.c.id).where(alerts.c.chain == chain).correlate(None)
    rows = CONTENTS.where(deliveries.c.alert.in_(ids), deliveries.c.kind != Kind.HOLD)
    return connection.execute(members).all(), connection.execute(rows).all()


def _entries(
    connection: Connection, chain: int, period: Span, partners: Sequence[str]
) -> list[dict[str, Any]]:
    """Read the entries that count people or record an act, with the pauses of that time."""
    ids = select(alerts.c.id).where(alerts.c.chain == chain).correlate(None)
    own = ENTRIES.where(audit.c.alert.in_(ids), unindexed(audit.c.kind).in_(_READ))
    pauses = ENTRIES.where(
        audit.c.kind.in_((Event.PAUSED, Event.RESUMED)),
        unindexed(audit.c.at).between(period.start, period.end),
        unindexed(audit.c.partner).in_(partners) | audit.c.partner.is_(None),
    )
    found = (entry_as_json(row) for query in (own, pauses) for row in connection.execute(query))
    return sorted(found, key=lambda entry: entry["seq"])


def _acts(entries: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Give each act once, with its partners: one release has an entry for each carrier."""
    acts: dict[tuple[Any, ...], dict[str, Any]] = {}
    for entry in entries:
        if "actor" in entry and ("why" in entry or entry.get("reason") == Reason.REPLAY):
            same = tuple(map(entry.get, ("at", "kind", "actor", "alert")))
            act = acts.setdefault(same, {**entry, "partners": []})
            if entry.get("partner") not in (None, *act["partners"]):
                act["partners"].append(entry["partner"])
    return list(acts.values())


def _message(
    number: int, alert: Any, rows: Sequence[Any], missed: set[int], waits: Waits, counted: Entries
) -> ReportedMessage:
    places: dict[tuple[str, str], frozenset[str]] = {}
    alike, sent = defaultdict(list), []
    for row in rows:
        content, text = content_of(row), None
        if content.text:
            key = (row.channel, content.text)
            places[key] = places.get(key, frozenset()) | content.townships
            alike[key].append(row)
            text = list(places).index(key) + 1
        accepted = row.state == DeliveryState.DELIVERED
        kept_back = waits.kept_back(_tried(row), row.ended_at) if accepted else 0
        sent.append(Sent(row, "missed" if row.id in missed else row.state, text, kept_back))
    texts = [
        ReportedText(
            channel, DeliveryContent(words, townships), *_people(alike[channel, words], counted)
        )
        for (channel, words), townships in places.items()
    ]
    return ReportedMessage(number, alert, texts, sent, _summaries(sent))


def _people(rows: Sequence[Any], counted: Entries) -> tuple[int | None, int | None]:
    """Add up a text's broadcasts. A replay or a later edition is for the same people again."""
    meant, added = Counter[str](), Counter[str]()
    first = {(row.partner, row.item, row.told.part): row for row in rows[::-1] if row.told}
    for row in first.values():
        if entry := counted.get(row.id):
            meant[row.partner] += entry["people_meant"]
            added[row.partner] += entry.get("people_added", 0)
    return max(meant.values(), default=None), max(added.values(), default=None)


def _summaries(sent: Sequence[Sent]) -> dict[str, Summary]:
    """Sum up each partner. One that accepted a message, or its replay, has got it."""
    got = {one.row.id: one.row.replay_of for one in sent if one.outcome == DeliveryState.DELIVERED}
    made_good = set(got.values()) - got.keys()
    by_partner = defaultdict(list)
    for one in sent:
        if one.row.replay_of not in got and one.row.id not in made_good:
            by_partner[one.row.partner].append(one)
    summaries = {}
    for partner, own in by_partner.items():
        # Where there are warnings, the stops that go with them only clear the old ones away.
        own = [one for one in own if one.row.kind == Kind.SHOW or one.outcome == "missed"] or own
        worst = min((one.outcome for one in own), key=_WORST_FIRST.index)
        ends = [one.row.ended_at for one in own if one.outcome == worst and one.row.ended_at]
        summaries[partner] = Summary(worst, max(ends, default=None))
    return summaries
