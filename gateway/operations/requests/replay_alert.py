"""Sends one alert again. It is routed with today's config, so a replay does only what routing may.

A replayed warning replaces what the partner still shows of it, and a later stop finds it in the
chain's history like any other delivery.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from channel_adapters import Channel, Kind, StopCause
from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle import stored_alerts
from gateway.delivery.lifecycle.chain import Chain
from gateway.delivery.lifecycle.history import History, is_open, may_have_arrived, past_of
from gateway.delivery.lifecycle.outbox import Lanes, Outbox
from gateway.operations.requests.commands import Replay
from gateway.operations.requests.lookup import why_over
from gateway.operations.requests.steps import Authorization, Step
from gateway.routing.filters import Choice, exclusion
from gateway.routing.plan import ANY_SERIAL, Plan, Rendering
from gateway.routing.reasons import Reason
from gateway.routing.route import Item
from gateway.routing.selection import route
from gateway.store.database import Database
from gateway.store.queries import alerts
from gateway.store.queries.deliveries import MISSED
from gateway.store.records import Delivery, StoredAlert
from gateway.store.schema import DeliveryState, to_json
from gateway.store.transaction import Transaction


@dataclass(frozen=True, slots=True)
class _PlannedStep:
    step: Step
    make: Callable[[Outbox, Authorization], None] | None = None


class AlertReplay:
    def __init__(self, order: Replay, stored: StoredAlert, setup: Setup, now: float) -> None:
        self._order = order
        self._stored = stored
        self._setup = setup
        self._routed_at = now

    def carry_out(
        self, agreed: Sequence[Step], tx: Transaction, lanes: Lanes, authorization: Authorization
    ) -> list[Step]:
        stored = self._stored = alerts.by_id(tx, self._stored.id)
        moves = self.moves(tx, {step.partner for step in agreed}, tx.now)
        fresh = {move.step.substance: move for move in moves if move.make}
        history = History.of_chain(tx, stored.chain)
        done, outbox = [], None
        for step in agreed:
            move = fresh.get(step.substance)
            if move is None or move.make is None:
                over = why_over(stored, tx.now) if step.action == Kind.SHOW else None
                done.append(step.skipped(over or Reason.CHANGED, over and stored.replaced_by))
                continue
            outbox = outbox or Outbox(
                tx, lanes, self._plan, stored, history, actor=authorization.actor
            )
            before = len(outbox.made)
            move.make(outbox, authorization)
            done.append(replace(move.step, paused=step.paused).made(outbox.made[before:]))
        return done

    def moves(
        self, database: Database, partners: Collection[str], now: float
    ) -> list[_PlannedStep]:
        stored = self._stored
        history = History.of_chain(database, stored.chain)
        chain = Chain(alerts.members_of(database, stored.chain))
        ended = {link.id for link in chain.ended_by(chain.links[stored.key])}
        over = why_over(stored, now)
        moves = []
        for name in partners:
            own = [row for row in history.of(name) if row.alert == stored.id]
            if partner := self._setup.partners.get(name):
                found = [
                    *self._stops(database, partner, history, own, over),
                    *self._warnings(partner, history, own, ended, over),
                ]
                moves += found or self._passed_over(partner, own, over)
            elif own:
                step = Step.of(stored, name, own[-1].channel)
                moves.append(_PlannedStep(step.skipped(Reason.PARTNER_REMOVED)))
        return moves

    @cached_property
    def _plan(self) -> Plan:
        """Age holds no replay, since an operator has judged it."""
        stored, setup = self._stored, self._setup
        alert, channels = stored_alerts.reread(stored), set(map(Channel, stored.channels))
        routed = route(alert, setup, self._routed_at, channels)
        at_receipt = routed.items
        if any(routed.expiry((index,)) <= self._routed_at for index in routed.every_info):
            at_receipt = route(alert, setup, stored.received_at, channels).items
        routed.items = [
            replace(
                item,
                number=_number_among(at_receipt, item),
                holds=tuple(hold for hold in item.holds if hold is not Reason.SENT_LONG_AGO),
            )
            for item in routed.items
        ]
        return Plan(routed)

    def _asked_for(self, rows: Sequence[Delivery]) -> list[Delivery] | None:
        """Those that the order names; None if it names the alert as a whole."""
        if self._order.delivery:
            return [row for row in rows if row.id == self._order.delivery]
        if since := self._order.failed_since:
            after = since.timestamp()
            return [row for row in rows if row.state in MISSED and (row.ended_at or 0) >= after]
        return None

    def _passed_over(
        self, partner: Partner, own: Sequence[Delivery], over: Reason | None
    ) -> list[_PlannedStep]:
        asked = self._asked_for([row for row in own if row.kind != Kind.HOLD])
        if asked == []:
            return []
        step = Step.of(self._stored, partner.name, partner.channel)
        if asked:
            step = replace(step, replay_of=asked[0].id)
        if over:
            return [_PlannedStep(step.skipped(over, self._stored.replaced_by))]
        unserved = Reason.NEVER_GOT_WARNING if self._stored.lifts else Reason.ALERT_EXPIRED
        return [_PlannedStep(step.skipped(self._plan.passed_over.get(partner.name, unserved)))]

    def _warnings(
        self,
        partner: Partner,
        history: History,
        own: Sequence[Delivery],
        ended: Collection[int],
        over: Reason | None,
    ) -> Iterator[_PlannedStep]:
        stored = self._stored
        # Of an alert that lifts, only phones get a message of its own. The rest get its stop.
        if over or (stored.lifts and partner.channel is not Channel.CELL_BROADCAST):
            return
        for choice in self._plan.choices.get(partner.name, ()):
            number = choice.item.number
            earlier = [row for row in own if row.kind == Kind.SHOW and row.item == number]
            if self._asked_for(earlier) == []:
                continue
            step = Step.of(stored, partner.name, partner.channel).showing(self._plan, choice)
            rendering = None
            if not choice.item.holds:
                serial = None if choice.item.message_id is None else ANY_SERIAL
                rendering = self._plan.show(choice, serial=serial)
            replaces = [
                row
                for row in history.standing(partner.name, {*ended, stored.id})
                if row.alert != stored.id or row.item == number
            ]
            thread = history.got(partner.name, {*ended, stored.id})
            yield self._move(step, earlier, rendering, partial(_show, choice, replaces, thread))

    def _stops(
        self,
        database: Database,
        partner: Partner,
        history: History,
        own: Sequence[Delivery],
        over: Reason | None,
    ) -> Iterator[_PlannedStep]:
        alike = defaultdict(list)
        for row in own:
            if row.cause:
                alike[row.cause, tuple(row.replaces or ())].append(row)
        for (cause, ids), earlier in alike.items():
            asked = self._asked_for(earlier)
            needed = earlier[-1].state != DeliveryState.WITHDRAWN and not (
                over and all(row.state == DeliveryState.DELIVERED for row in _last_try(earlier))
            )
            if not (asked or (asked is None and needed)):
                continue
            step = Step.of(self._stored, partner.name, partner.channel, action=Kind.STOP)
            targets = [row for row in history.of(partner.name) if row.id in ids]
            if _overtaken(earlier[0], partner, history, self._stored.lifts):
                yield _PlannedStep(replace(step, replay_of=earlier[0].id).skipped(Reason.OVERTAKEN))
                continue
            plan = self._plan
            if targets and exclusion(plan.route.alert, partner):
                warning = alerts.by_id(database, targets[-1].alert)
                plan = stored_alerts.replan(warning, self._setup, self._routed_at)
            thread = history.got(partner.name, {row.alert for row in history.of(partner.name)})
            past, why = past_of(targets, thread), StopCause(cause)
            rendering = plan.stop(partner, why, past, expires=earlier[0].expires, suffix="")
            make = partial(_stop, partner, why, targets, thread, plan)
            yield self._move(step, earlier, rendering, make)

    def _move(
        self,
        step: Step,
        earlier: Sequence[Delivery],
        rendering: Rendering | None,
        make: Callable[..., None],
    ) -> _PlannedStep:
        """`earlier` are the partner's deliveries of this same message."""
        asked = self._asked_for(earlier)
        if earlier:
            first, last = (asked or earlier)[0], earlier[-1]
            origin = first.replay_of or first.id
            step = replace(step, replay_of=origin, follows=last.id, follows_state=last.state)
        served = [row for row in earlier if is_open(row)]
        if self._order.failed_since:
            served += [row for row in earlier if row.state == DeliveryState.DELIVERED]
        leave_out: set[str | None] = set()
        wanted = not served
        if rendering and len({row.notice for row in earlier}) < len(earlier):
            # A long mailing list is several deliveries. Nobody else is to get the mail twice.
            leave_out = _envelopes(served) | (_envelopes(earlier) - _envelopes(asked or earlier))
            parts = {to_json(dict(payload.envelope) or None) for payload in rendering.payloads}
            wanted = bool(parts - leave_out)
        if rendering and rendering.error:
            return _PlannedStep(
                replace(step, notes=[rendering.error]).skipped(Reason.RENDER_FAILED)
            )
        if not wanted:
            return _PlannedStep(step.skipped(_why_needless(served)))
        return _PlannedStep(step, partial(make, leave_out=leave_out, replay_of=step.replay_of))


def _show(
    choice: Choice,
    replaces: Sequence[Delivery],
    thread: Sequence[Delivery],
    outbox: Outbox,
    authorization: Authorization,
    **more: Any,
) -> None:
    choice = replace(choice, item=replace(choice.item, reason=Reason.REPLAY))
    outbox.show(choice, replaces, thread, suffix=f"-r{authorization.request}", **more)


def _stop(
    partner: Partner,
    cause: StopCause,
    targets: Sequence[Delivery],
    thread: Sequence[Delivery],
    plan: Plan,
    outbox: Outbox,
    authorization: Authorization,
    **more: Any,
) -> None:
    suffix = f"-{more['replay_of']}"
    outbox.stop(partner, cause, targets, thread, worded_by=plan, suffix=suffix, **more)


def _overtaken(stop: Delivery, partner: Partner, history: History, lifts: bool) -> bool:
    """Whether the stop, sent now, would tell the partner that a newer warning is over."""
    rows = history.of(partner.name)
    warned_since = any(
        row.kind == Kind.SHOW
        and row.id > stop.id
        and not (lifts and row.alert == stop.alert)
        and (is_open(row) or may_have_arrived(row))
        for row in rows
    )
    standing = {row.id for row in history.standing(partner.name, {row.alert for row in rows})}
    # A carrier's or a station's stop names the one message that it takes down.
    exact = partner.channel in (Channel.CELL_BROADCAST, Channel.TV)
    return warned_since and not (exact and standing.intersection(stop.replaces or ()))


def _last_try(rows: Sequence[Delivery]) -> list[Delivery]:
    return [row for row in rows if row.notice == rows[-1].notice]


def _envelopes(rows: Sequence[Delivery]) -> set[str | None]:
    return {to_json(row.envelope) for row in rows}


def _why_needless(served: Sequence[Delivery]) -> Reason:
    if any(row.kind == Kind.STOP and is_open(row) for row in served):
        return Reason.STOP_PENDING
    states = {row.state for row in served}
    if DeliveryState.HELD in states:
        return Reason.STILL_HELD
    return Reason.STILL_PENDING if DeliveryState.PENDING in states else Reason.ALREADY_DELIVERED


def _number_among(at_receipt: Sequence[Item], item: Item) -> int:
    """Texts are numbered among those in force, so one that has expired would shift the rest."""
    same = (item.channel, item.text, item.message_id)
    for other in at_receipt:
        if (other.channel, other.text, other.message_id) == same and item.infos[0] in other.infos:
            return other.number
    return item.number
