"""Corrects a wrong alert.

A correction is an alert of the gateway's own making in the wrong alert's episode. It is admitted
like any other, so it is stored, audited, retried, streamed and replayed like any other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from channel_adapters import Channel
from gateway.alerts.bulletin.episode_facts import Correction, EpisodeFacts, PastBroadcast, Recipient
from gateway.alerts.bulletin.places import by_county
from gateway.alerts.cap.export import as_xml
from gateway.alerts.cap.model import (
    Area,
    Category,
    Certainty,
    Info,
    MsgType,
    Severity,
    Urgency,
)
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.broadcast import Fitted, Target, draw
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.alerts.geo.placement import named_area
from gateway.alerts.geo.survey import survey
from gateway.clock import TAIPEI, in_taipei
from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle.admission import Admission, Arrival, admit
from gateway.delivery.lifecycle.duplicates import substance_digest
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.history import by_partner
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.stored_alerts import end_alert, replan
from gateway.errors import StateConflict
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Copy, townships_of
from gateway.routing.selection import route
from gateway.store.records import ChainMember, Delivery, StoredAlert
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction

SOURCE = "correction"
LIFETIME = 3600
"""Seconds for which a correction is on the air."""


def check_correctable(episode: Episode, alert_id: int, now: float) -> ChainMember:
    """Give the alert as it is now. Raises StateConflict if a correction would mislead."""
    wrong = episode.members[alert_id]
    if wrong.lifts or wrong.facts.correction:
        raise StateConflict("not-a-warning", "only a warning can be corrected")
    for other in episode.members.values():
        made = other.facts.correction
        if made and made.corrects == wrong.key and other.state is not AlertState.STOPPED:
            message = f"it is corrected by {other.identifier}; stop that to send another text"
            raise StateConflict("corrected", message, other.key)
    # An Update that follows a stop leaves no mark on the stopped alert, so ask the episode.
    last = episode.last_word(episode.fate(wrong).ended_by or wrong)
    warns = not (last.lifts or last.facts.correction)
    if last is not wrong and warns and last in episode.in_force(now):
        message = f"{last.identifier} has replaced it and is in force; correct that one"
        raise StateConflict("replaced", message, last.key)
    return wrong


class WrongAlert:
    """Works out who got an alert, and writes its correction."""

    def __init__(self, stored: StoredAlert, setup: Setup) -> None:
        self._stored = stored
        self._setup = setup

    def recipients(self, shown: Sequence[Delivery]) -> tuple[Recipient, ...]:
        """`shown` are the deliveries of the alert that count as having arrived."""
        found = []
        for name, rows in by_partner(shown).items():
            if partner := self._setup.partners.get(name):
                reach = (row.shown.reach if row.shown else self._reach for row in rows)
                rung = dict.fromkeys(self._broadcasts(partner, rows))
                found.append(
                    Recipient(
                        partner=name,
                        townships=frozenset[str]().union(*reach),
                        broadcasts=tuple(rung),
                    )
                )
        return tuple(found)

    def correction(
        self, text: str, recipients: tuple[Recipient, ...], now: float, number: int
    ) -> Arrival:
        """Write and route the correction. `number` sets it apart from others of this alert."""
        stored, setup = self._stored, self._setup
        channels = {setup.partners[one.partner].channel for one in recipients}
        channels |= {Channel.WEB} if stored.web is not None else set()
        channels |= {Channel.TV} if stored.tv else set()
        correction = Correction(
            corrects=stored.key,
            identifier=stored.identifier,
            sent=stored.sent,
            text=text,
            channels=tuple(sorted(channels)),
            recipients=recipients,
        )
        townships = self._reach.union(*(one.townships for one in recipients))
        # It has no <references>: a reader may take the Cancel of an alert for all that cite it.
        written = replace(
            self._plan.route.alert,
            identifier=f"cap-gateway-correction-{stored.key}-{number}",
            sent=in_taipei(int(now)),
            msg_type=MsgType.ALERT,
            source="cap-gateway",
            note=None,
            references=(),
            infos=(self._info(text, townships, int(now)),),
        )
        raw = as_xml(written)
        alert = read(raw).alert
        copy = Copy(alert, frozenset(map(Channel, stored.channels)), raw)
        return Arrival(
            raw=raw,
            plan=Plan(route(copy, setup, now, EpisodeFacts(correction=correction))),
            findings=(),
            content_digest=substance_digest(alert),
            source=SOURCE,
            zone=TAIPEI.key,
        )

    @cached_property
    def _plan(self) -> Plan:
        """The alert as it first went out."""
        stored = self._stored
        whole = stored._replace(facts=replace(stored.facts, lifted=frozenset()))
        return replan(whole, self._setup, stored.received_at)

    @cached_property
    def _reach(self) -> frozenset[str]:
        statements = self._plan.route.statements
        return frozenset[str]().union(*(s.block.reach for s in statements if not s.block.lifted))

    def _info(self, text: str, townships: frozenset[str], now: int) -> Info:
        words, wrong = self._setup.templates.words("correction.toml"), self._plan.route
        infos = wrong.alert.infos
        unplaced = dict.fromkeys(area for info in infos for area in info.areas)
        return Info(
            event=words["event"],
            urgency=Urgency.IMMEDIATE,
            severity=Severity.MINOR,
            certainty=Certainty.OBSERVED,
            categories=(infos[0].categories if infos else ()) or (Category.OTHER,),
            expires=in_taipei(now + LIFETIME),
            sender_name=words["sender_name"],
            headline=words["headline"].format(title=self._stored.title),
            description=text,
            web=wrong.whole.url,
            areas=tuple(_areas(townships)) or tuple(unplaced),
        )

    def _broadcasts(self, partner: Partner, rows: Sequence[Delivery]) -> Iterator[PastBroadcast]:
        for row in rows:
            if row.message_id is None or _is_cut_from_another(row, rows):
                continue
            for part in self._parts(partner, row):
                yield PastBroadcast(
                    message_id=row.message_id,
                    area=part.area,
                    townships=part.townships,
                    places=part.places,
                    people=part.people_meant + part.people_added,
                )

    def _parts(self, carrier: Partner, row: Delivery) -> Sequence[Fitted]:
        """The area of a broadcast: as routing draws it, or else from the places that it rang."""
        choices = (c for c in self._plan.choices(carrier) if c.item.number == row.item)
        parts = [part for choice in choices for part in choice.parts]
        if row.shown is None:  # format 0001
            if parts:
                return parts
            places = townships_of(self._plan.route.statements)
        elif same := [part for part in parts if part.places == row.shown.places]:
            return same
        else:
            places = row.shown.places
        names = atlas().townships
        met = sorted(frozenset[str]().union(*map(atlas().within, places)))
        target = Target((survey(named_area("、".join(names[t].full_name for t in met), places)),))
        limits, geocodes = carrier.adapter.shape_limits, carrier.settings.geocodes
        return draw([target], limits, max_broadcasts=1, geocodes=geocodes)[0]


def correct(
    tx: Transaction, lanes: Lanes, wrong: ChainMember, correction: Arrival, *, actor: str, why: str
) -> Admission:
    """Stop the wrong alert if it is live, and send its stops and its correction in one step."""
    if wrong.state is AlertState.LIVE:
        end_alert(tx, wrong, AlertState.STOPPED, Reason.OPERATOR_STOPPED, actor=actor, why=why)
    return admit(tx, lanes, replace(correction, actor=actor, origin=wrong.identifier))


def _is_cut_from_another(row: Delivery, rows: Sequence[Delivery]) -> bool:
    """Whether it is what a partial lifting left of an earlier broadcast. That one covers it."""
    own = row.shown
    if own is None or not own.edition:
        return False
    earlier = tuple(
        code
        for other in rows
        if other.shown and other.shown.edition < own.edition and other.message_id == row.message_id
        for code in other.shown.places
    )
    return all(code.startswith(earlier) for code in own.places)


def _areas(townships: frozenset[str]) -> Iterator[Area]:
    for part in by_county(townships):
        if part.whole:
            yield named_area(part.county, [part.codes[0][:COUNTY_DIGITS]])
        else:
            for name, code in zip(part.townships, part.codes, strict=True):
                yield named_area(part.county + name, [code])
