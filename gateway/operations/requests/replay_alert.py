"""Sends one alert again. It is routed with today's config, so a replay does only what routing may.

A replayed warning goes through the same difference as any other, so it replaces what the partner
still shows of it, and a later stop finds it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from channel_adapters import Channel, Kind, StopCause
from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle.difference import PartnerView, WantedStop
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.history import (
    by_partner,
    is_open,
    may_have_arrived,
    past_of,
    still_shown,
)
from gateway.delivery.lifecycle.outbox import Lanes, Origin
from gateway.delivery.lifecycle.pairing import WantedMessage, messages_of
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.stored_alerts import replan
from gateway.operations.requests.commands import Replay
from gateway.operations.requests.lookup import why_over
from gateway.operations.requests.steps import Authorization, Step
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.rendering import Rendering
from gateway.store.database import Database
from gateway.store.json_values import to_json
from gateway.store.queries import alerts, deliveries
from gateway.store.queries.deliveries import MISSED
from gateway.store.records import ChainMember, Delivery, StoredAlert
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction


@dataclass(frozen=True, slots=True)
class PlannedStep:
    """A step, and what carrying it out sends: messages, a stop, or nothing if it is skipped."""

    step: Step
    messages: Sequence[WantedMessage] = ()
    stop: WantedStop | None = None
    skip_batches: Collection[str | None] = ()


class AlertReplay:
    def __init__(self, command: Replay, stored: StoredAlert, setup: Setup, now: float) -> None:
        self._command = command
        self._stored = stored
        self._setup = setup
        self._routed_at = now
        self._whole_alert = not (command.delivery or command.failed_since)

    def carry_out(
        self, agreed: Sequence[Step], tx: Transaction, lanes: Lanes, authorization: Authorization
    ) -> list[Step]:
        stored = self._stored = alerts.by_id(tx, self._stored.id)
        planned = self.steps(tx, {step.partner for step in agreed}, tx.now)
        fresh = {one.step.substance: one for one in planned if one.messages or one.stop}
        sender = Sender.of_chain(tx, lanes, self._setup, stored.chain, actor=authorization.actor)
        sender.plans.known[stored.id] = self._plan
        by_name = defaultdict(list)
        for step in agreed:
            if step.substance in fresh:
                by_name[step.partner].append(fresh[step.substance])
        for name, own in by_name.items():
            _send(sender, sender.view(self._setup.partners[name]), own, authorization.request)
        made = sender.finish()

        def outcome(step: Step) -> Step:
            if step.substance not in fresh:
                over = why_over(stored, tx.now) if step.action == Kind.SHOW else None
                return step.skipped(over or Reason.CHANGED, over and stored.replaced_by)
            own = fresh[step.substance].step
            wanted = (own.partner, own.action, own.item, own.replay_of)
            rows = [
                row for row in made if (row.partner, row.kind, row.item, row.replay_of) == wanted
            ]
            return replace(own, paused=step.paused).made(rows)

        return list(map(outcome, agreed))

    def steps(self, database: Database, partners: Collection[str], now: float) -> list[PlannedStep]:
        stored = self._stored
        histories = by_partner(deliveries.of_chain(database, stored.chain))
        episode = Episode(alerts.members_of(database, stored.chain))
        member, over = episode.members[stored.id], why_over(stored, now)
        planned = []
        for name in partners:
            own = [row for row in histories[name] if row.alert == stored.id]
            if partner := self._setup.partners.get(name):
                view = PartnerView(episode, partner, histories[name], lambda _: self._plan, now)
                found = list(self._stops(member, view, own, over))
                found += () if over else self._warnings(member, view, own)
                planned += found or self._passed_over(partner, own, over)
            elif own:
                step = Step.of(stored, name, own[-1].channel)
                planned.append(PlannedStep(step.skipped(Reason.PARTNER_REMOVED)))
        return planned

    @cached_property
    def _plan(self) -> Plan:
        return replan(self._stored, self._setup, self._routed_at)

    def _asked_for(self, rows: Sequence[Delivery]) -> list[Delivery]:
        """Those of the rows that the command names."""
        if self._command.delivery:
            return [row for row in rows if row.id == self._command.delivery]
        if since := self._command.failed_since:
            after = since.timestamp()
            return [row for row in rows if row.state in MISSED and (row.ended_at or 0) >= after]
        return list(rows)

    def _passed_over(
        self, partner: Partner, own: Sequence[Delivery], over: Reason | None
    ) -> list[PlannedStep]:
        step = Step.of(self._stored, partner.name, partner.channel)
        if not self._whole_alert:
            if not (asked := self._asked_for([row for row in own if row.kind != Kind.HOLD])):
                return []
            step = replace(step, replay_of=asked[0].id)
        if over:
            return [PlannedStep(step.skipped(over, self._stored.replaced_by))]
        unserved = Reason.NEVER_GOT_WARNING if self._stored.lifts else Reason.ALERT_EXPIRED
        return [PlannedStep(step.skipped(self._plan.passed_over.get(partner.name, unserved)))]

    def _warnings(
        self, member: ChainMember, view: PartnerView, own: Sequence[Delivery]
    ) -> Iterator[PlannedStep]:
        partner, edition = view.partner, view.edition(member)
        current = [
            r for r in own if r.kind == Kind.SHOW and (r.shown.edition if r.shown else 0) == edition
        ]
        for choice in self._plan.choices(partner):
            earlier = [row for row in current if row.item == choice.item.number]
            if choice.only_lifts or not (self._whole_alert or self._asked_for(earlier)):
                continue
            # An operator has judged its age and, in the dry run, its width.
            judged = (Reason.SENT_LONG_AGO, Reason.AREA_TOO_WIDE)
            choice = replace(
                choice, holds=tuple(hold for hold in choice.holds if hold not in judged)
            )
            messages = messages_of(member, self._plan, choice, edition)
            step = Step.of(self._stored, partner.name, partner.channel).showing(choice)
            rendering = None
            if not choice.holds:
                rendering = self._plan.renderer.show(choice, part=messages[0].part)
            yield self._planned(PlannedStep(step, messages), earlier, rendering)

    def _stops(
        self, member: ChainMember, view: PartnerView, own: Sequence[Delivery], over: Reason | None
    ) -> Iterator[PlannedStep]:
        alike = defaultdict(list)
        for row in own:
            if row.cause:
                alike[row.cause, tuple(row.replaces or ())].append(row)
        partner = view.partner
        for (cause, ids), earlier in alike.items():
            last_try = [row for row in earlier if row.notice == earlier[-1].notice]
            done = over and all(row.state == DeliveryState.DELIVERED for row in last_try)
            needless = earlier[-1].state == DeliveryState.WITHDRAWN or done
            if needless if self._whole_alert else not self._asked_for(earlier):
                continue
            step = Step.of(self._stored, partner.name, partner.channel, action=Kind.STOP)
            if _overtaken(earlier[0], view, member.lifts):
                yield PlannedStep(replace(step, replay_of=earlier[0].id).skipped(Reason.OVERTAKEN))
                continue
            stop = WantedStop(
                member, StopCause(cause), [row for row in view.history if row.id in ids]
            )
            rendering = self._plan.renderer.stop(
                partner,
                stop.cause,
                past_of(stop.targets, ()),
                expires=earlier[0].expires,
                suffix="",
            )
            yield self._planned(PlannedStep(step, stop=stop), earlier, rendering)

    def _planned(
        self, whole: PlannedStep, earlier: Sequence[Delivery], rendering: Rendering | None
    ) -> PlannedStep:
        """Cut a step down to what is needed. `earlier` are the deliveries of this same message."""
        step, asked = whole.step, self._asked_for(earlier)
        if earlier:
            first, last = (asked or earlier)[0], earlier[-1]
            origin = first.replay_of or first.id
            step = replace(step, replay_of=origin, follows=last.id, follows_state=last.state)
        if rendering and rendering.error:
            return PlannedStep(replace(step, notes=[rendering.error]).skipped(Reason.RENDER_FAILED))
        served = [row for row in earlier if is_open(row)]
        if self._command.failed_since:
            served += [row for row in earlier if row.state == DeliveryState.DELIVERED]
        # A long mailing list is several deliveries, and so is a text whose area is split.
        # Nobody else is to get the message twice.
        skip = _pieces(served) | (_pieces(earlier) - _pieces(asked or earlier))
        planned, needed = replace(whole, step=step), not served
        if rendering and len(whole.messages) > 1:
            if {_piece_of(message) for message in whole.messages} >= _pieces(earlier):
                parts = [message for message in whole.messages if _piece_of(message) not in skip]
                choice = replace(
                    whole.messages[0].choice, parts=tuple(m.part for m in parts if m.part)
                )
                planned, needed = PlannedStep(step.showing(choice), parts), bool(parts)
        elif rendering and len({row.notice for row in earlier}) < len(earlier):
            batches = {to_json(dict(payload.envelope) or None) for payload in rendering.payloads}
            planned, needed = replace(planned, skip_batches=skip), bool(batches - skip)
        return planned if needed else PlannedStep(step.skipped(_why_needless(served)))


def _send(sender: Sender, view: PartnerView, planned: Sequence[PlannedStep], request: int) -> None:
    origins = {}
    for one in planned:
        replay_of = one.step.replay_of
        if one.stop:
            sender.stop(view, one.stop, origin=Origin(f"-{replay_of}", replay_of, one.skip_batches))
        else:
            origins[one.step.item] = Origin(
                f"-r{request}", replay_of, one.skip_batches, replay=True
            )
    if messages := [message for one in planned for message in one.messages]:
        sender.send(view, view.difference(messages, ring=True), origins)


def _overtaken(stop: Delivery, view: PartnerView, lifts: bool) -> bool:
    """Whether the stop, sent now, would tell the partner that a newer warning is over."""
    warned_since = any(
        row.kind == Kind.SHOW
        and row.id > stop.id
        and not (lifts and row.alert == stop.alert)
        and (is_open(row) or may_have_arrived(row))
        for row in view.history
    )
    shown = {row.id for row in still_shown(view.history)}
    # A carrier's or a station's stop names the one message that it takes down.
    exact = view.partner.channel in (Channel.CELL_BROADCAST, Channel.TV)
    return warned_since and not (exact and shown.intersection(stop.replaces or ()))


def _pieces(rows: Sequence[Delivery]) -> set[str | None]:
    """Which batches of a mail, or which parts of a broadcast, these deliveries are."""
    return {
        to_json([row.shown.part, row.shown.places])
        if row.shown and row.serial
        else to_json(row.envelope)
        for row in rows
    }


def _piece_of(message: WantedMessage) -> str | None:
    return to_json([message.shown.part, message.shown.places])


def _why_needless(served: Sequence[Delivery]) -> Reason:
    if any(row.kind == Kind.STOP and is_open(row) for row in served):
        return Reason.STOP_PENDING
    states = {row.state for row in served}
    if DeliveryState.HELD in states:
        return Reason.STILL_HELD
    return Reason.STILL_PENDING if DeliveryState.PENDING in states else Reason.ALREADY_DELIVERED
