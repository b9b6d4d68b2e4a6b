"""Turns renderings into deliveries. Every delivery that there is was made here."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from hashlib import sha256
from typing import Any, Protocol

from channel_adapters import Kind, Payload, StopCause
from gateway.config.setup import Partner
from gateway.delivery.job import Job
from gateway.delivery.lifecycle.history import History, past_of
from gateway.delivery.lifecycle.pauses import is_paused
from gateway.delivery.lifecycle.serials import take_serial
from gateway.routing.filters import Choice
from gateway.routing.plan import NO_PAST, URGENT, Plan, Rendering
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries import deliveries
from gateway.store.records import Delivery, HeldText, StoredAlert
from gateway.store.schema import DeliveryState, to_json
from gateway.store.transaction import Blob, Transaction

LEAST_STOP_TIME = 600
"""Seconds for which a stop is tried, even if what it stops expires sooner."""


class Lanes(Protocol):
    def claim(self, tx: Transaction, job: Job) -> str | None:
        """If there is room, start the job after the commit, and return this node's name."""


class Outbox:
    """The deliveries of one alert that one event calls for."""

    def __init__(
        self,
        tx: Transaction,
        lanes: Lanes,
        plan: Plan,
        alert: StoredAlert,
        history: History,
        *,
        actor: str | None = None,
    ) -> None:
        self.plan = plan
        self.history = history
        self.made: list[Delivery] = []
        """The new rows."""
        self._tx = tx
        self._lanes = lanes
        self._alert = alert
        self._actor = actor
        self._stop_turn, self.turn = tx.next_id(), tx.next_id()
        self._stopped: set[str] = set()
        self._serials: dict[int, int | None] = {}
        self._blobs: dict[bytes, Blob] = {}

    def show(
        self,
        choice: Choice,
        replaces: Sequence[Delivery] = (),
        thread: Sequence[Delivery] = (),
        *,
        suffix: str = "",
        leave_out: Collection[str | None] = (),
        replay_of: int | None = None,
        reuse_id: int = 0,
        created_at: float | None = None,
    ) -> None:
        """A replay gives a `suffix`, for a new idempotency key, and `replay_of`.

        It can `leave_out` some of a mail's batches, by their envelopes as JSON.
        """
        item, expires = choice.item, self.plan.route.expiry(choice.infos)
        row = self._draft(
            choice.partner,
            Kind.SHOW,
            expires,
            replaces,
            priority=self.plan.priority(choice.infos),
            item=item.number,
            replay_of=replay_of,
        )
        if reuse_id:
            row = row._replace(id=reuse_id, created_at=created_at or row.created_at)
        self._cut_short(replaces, expires)
        serial = None
        # An operator who asks for it has the last word on its width.
        unseen = item.message_id is not None and not item.holds and self._actor is None
        if unseen and self.plan.overreaches(choice):
            item = replace(item, holds=(Reason.AREA_TOO_WIDE,))
        if item.message_id is not None and not item.holds:
            if item.number not in self._serials:
                self._serials[item.number] = take_serial(self._tx, item.message_id, expires)
            serial = self._serials[item.number]
            if serial is None:
                item = replace(item, holds=(Reason.NO_FREE_SERIAL,))
        if item.holds:
            self._hold(replace(choice, item=item), row, suffix)
            return
        past = past_of(replaces, thread) if replaces or thread else NO_PAST
        rendering = self.plan.show(choice, past, serial=serial, suffix=suffix)
        self._queue(choice.partner, rendering, row, item.reason, leave_out)

    def stop(
        self,
        partner: Partner,
        cause: StopCause,
        replaces: Sequence[Delivery],
        thread: Sequence[Delivery],
        *,
        until: float | None = None,
        worded_by: Plan | None = None,
        suffix: str = "",
        leave_out: Collection[str | None] = (),
        replay_of: int | None = None,
    ) -> None:
        """`worded_by` stands in for an alert that the partner may not see."""
        soonest = self._tx.now + LEAST_STOP_TIME
        expires = until or max([soonest, *(delivery.expires for delivery in replaces)])
        rendering = (worded_by or self.plan).stop(
            partner,
            cause,
            past_of(replaces, thread),
            expires=expires,
            suffix=f"{self.turn}{suffix}",
        )
        row = self._draft(partner, Kind.STOP, expires, replaces, cause=cause, replay_of=replay_of)
        why = Reason.GOT_EARLIER_ALERT if replaces else Reason.CHANNEL_PARAMETER
        self._queue(partner, rendering, row, why, leave_out)
        self._stopped.add(partner.name)

    def tell_desks_of_holds(self) -> None:
        held = (row for row in self.made if row.state == DeliveryState.HELD)
        reasons = list(dict.fromkeys(Reason(hold) for row in held for hold in row.held_text.holds))
        if not reasons:
            return
        route = self.plan.route
        for desk in route.setup.partners.values():
            if desk.settings.notify_holds and (route.public or desk.settings.exercises):
                row = self._draft(desk, Kind.HOLD, route.expires, ())
                self._queue(desk, self.plan.hold_notice(desk, reasons), row, Reason.HOLD_NOTICE)

    def _draft(
        self,
        partner: Partner,
        kind: Kind,
        expires: float,
        replaces: Sequence[Delivery],
        *,
        priority: int = URGENT,
        item: int = 0,
        cause: StopCause | None = None,
        replay_of: int | None = None,
    ) -> Delivery:
        """Start a delivery. It has no id, notice or key yet."""
        return Delivery(
            id=0,
            notice="",
            key="",
            alert=self._alert.id,
            sender=self._alert.sender,
            identifier=self._alert.identifier,
            title=self._alert.title,
            partner=partner.name,
            adapter=partner.settings.adapter,
            channel=partner.channel,
            kind=kind,
            cause=cause,
            item=item,
            turn=self._stop_turn if kind is Kind.STOP else self.turn,
            priority=priority,
            replaces=[delivery.id for delivery in replaces] or None,
            replay_of=replay_of,
            requested_by=self._actor,
            created_at=self._tx.now,
            expires=expires,
            state=DeliveryState.PENDING,
        )

    def _cut_short(self, replaces: Sequence[Delivery], expires: float) -> None:
        """If their replacement never arrives, they must still come down when it expires."""
        longer = [delivery.id for delivery in replaces if delivery.expires > expires]
        deliveries.set_take_down(self._tx, longer, expires)

    def _hold(self, choice: Choice, row: Delivery, suffix: str) -> None:
        item = choice.item
        notice = self.plan.notice_id(choice, suffix)
        assert item.text is not None and item.message_id is not None
        held = HeldText(
            channel=item.channel,
            number=item.number,
            infos=choice.infos,
            reason=item.reason,
            text=item.text,
            message_id=item.message_id,
            holds=item.holds,
            notes=item.notes,
        )
        row = row._replace(
            id=row.id or self._tx.next_id(),
            notice=notice,
            key=_idempotency_key(notice, choice.partner, 0),
            message_id=item.message_id,
            envelope=asdict(held),
            state=DeliveryState.HELD,
            reason=item.holds[0],
        )
        self._record(row, Event.HELD, holds=item.holds, text=item.text, notes=item.notes or None)

    def _queue(
        self,
        partner: Partner,
        rendering: Rendering,
        row: Delivery,
        why: Reason,
        leave_out: Collection[str | None] = (),
    ) -> None:
        notice = rendering.notice
        if rendering.error:
            failed = row._replace(
                id=row.id or self._tx.next_id(),
                notice=notice.id,
                message_id=notice.message_id,
                serial=notice.serial,
                key=_idempotency_key(notice.id, partner, 0),
                state=DeliveryState.FAILED,
                reason=Reason.RENDER_FAILED,
                reply=rendering.error,
                ended_at=self._tx.now,
            )
            self._record(failed, Event.DELIVERY_ENDED, reply=rendering.error)
        reused_id = row.id
        for part, payload in enumerate(rendering.payloads):
            envelope = dict(payload.envelope) or None
            if leave_out and to_json(envelope) in leave_out:
                continue
            if payload.body not in self._blobs:
                self._blobs[payload.body] = self._tx.keep(payload.body)
            blob = self._blobs[payload.body]
            pending = row._replace(
                id=reused_id or self._tx.next_id(),
                notice=notice.id,
                message_id=notice.message_id,
                serial=notice.serial,
                key=_idempotency_key(notice.id, partner, part),
                blob=blob.id,
                content_type=payload.content_type,
                envelope=envelope,
                reference=payload.reference,
            )
            notes = (*rendering.notes, *payload.notes)
            self._queue_payload(partner, payload, blob, pending, why, notes)
            reused_id = 0

    def _queue_payload(
        self,
        partner: Partner,
        payload: Payload,
        blob: Blob,
        row: Delivery,
        why: Reason,
        notes: tuple[str, ...],
    ) -> None:
        tx, node = self._tx, None
        # The first attempt is claimed in this very commit, so that it needs no second one.
        if self._may_start(partner, row.kind):
            node = self._lanes.claim(tx, Job.of(row, payload, blob.digest))
        if node:
            row = row._replace(claimed_by=node, attempts=1)
        else:
            row = row._replace(due=tx.now)
            tx.woken.add(partner.name)
        self._record(
            row,
            Event.QUEUED,
            reason=why,
            digest=blob.digest,
            envelope=row.envelope,
            serial=row.serial,
            notes=notes or None,
        )

    def _may_start(self, partner: Partner, kind: Kind) -> bool:
        if self.history.is_busy(partner.name):
            return False
        return kind is Kind.STOP or not (
            partner.name in self._stopped or is_paused(self._tx.paused, partner)
        )

    def _record(self, row: Delivery, event: Event, **details: Any) -> None:
        deliveries.add(self._tx, row)
        self.made.append(row)
        details.setdefault("reason", row.reason)
        self._tx.audit(
            event,
            actor=self._actor,
            alert=row.alert_name,
            delivery=row.id,
            partner=row.partner,
            channel=row.channel,
            state=row.state,
            action=row.kind,
            cause=row.cause,
            key=row.key,
            replaces=row.replaces,
            replay_of=row.replay_of,
            message_id=row.message_id,
            **details,
        )


def _idempotency_key(notice: str, partner: Partner, part: int) -> str:
    """Derived, not drawn, so that even a gateway restored from a backup repeats it."""
    return sha256(f"{notice}\n{partner.name}\n{part}".encode()).hexdigest()[:32]
