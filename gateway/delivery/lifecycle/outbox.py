"""Turns messages into deliveries. Every delivery that there is was made here."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from hashlib import sha256
from typing import Any, NamedTuple, Protocol

from channel_adapters import Earlier, Kind, Payload
from gateway.config.setup import Partner, Setup
from gateway.delivery.job import Job
from gateway.delivery.lifecycle.difference import WantedStop
from gateway.delivery.lifecycle.history import past_of
from gateway.delivery.lifecycle.pairing import WantedMessage
from gateway.delivery.lifecycle.serials import extend_serial, take_serial
from gateway.delivery.problems import notice_of
from gateway.routing.plan import URGENT, Plan, priority_of
from gateway.routing.reasons import Reason
from gateway.routing.rendering import ANY_SERIAL, Rendering, render
from gateway.store.audit_entry import Event
from gateway.store.json_values import to_json
from gateway.store.problems import GatewayProblem
from gateway.store.queries import deliveries
from gateway.store.records import ChainMember, Delivery, HeldText
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Blob, Transaction

LEAST_STOP_TIME = 600
"""Seconds for which a stop is tried, even if what it stops expires sooner."""
_LEAST_NOTICE_TIME = 3600


class Lanes(Protocol):
    def claim(self, tx: Transaction, job: Job) -> str | None:
        """If there is room, start the job after the commit, and return this node's name."""


class _NoLanes:
    def claim(self, tx: Transaction, job: Job) -> None:
        return None


NO_LANES: Lanes = _NoLanes()
"""For a dry run, which starts no attempt."""


@dataclass(frozen=True, slots=True)
class Origin:
    """What sets a replay or a release apart from a first delivery."""

    suffix: str = ""
    """For a new idempotency key."""
    replay_of: int | None = None
    skip_batches: Collection[str | None] = ()
    """Those of a mail's batches that are not to be sent again, by their envelopes as JSON."""
    held: Delivery | None = None
    """The row that it is written in place of."""
    replay: bool = False


FIRST = Origin()


class _NoAlert(NamedTuple):
    """What a message about a problem has in place of an alert.

    No alert has its id. Verifying and archiving go by ranges of such ids, and so cover it too.
    """

    id: int
    sender: str = ""
    identifier: str = ""
    title: str = ""


class Outbox:
    """The deliveries that one event calls for."""

    def __init__(self, tx: Transaction, lanes: Lanes, *, actor: str | None = None) -> None:
        self.made: list[Delivery] = []
        self.must_wait: set[str] = set()
        """The partners whose new deliveries wait for an earlier one, or for a pause to end."""
        self._tx = tx
        self._lanes = lanes
        self._actor = actor
        self._turn, self._last_turn = tx.next_id(), tx.next_id()
        self._serials: dict[object, int | None] = {}
        self._extended: set[tuple[int, int, float]] = set()
        self._blobs: dict[bytes, Blob] = {}

    def show(
        self, message: WantedMessage, thread: tuple[Earlier, ...], origin: Origin, *, awaited: bool
    ) -> None:
        """`awaited` says that something must happen as soon as this delivery has ended."""
        choice, shown, part = message.choice, message.shown, message.part
        row = self._draft(message.member, choice.partner, Kind.SHOW, choice.expires)._replace(
            item=choice.item.number,
            priority=priority_of(choice),
            turn=self._last_turn if message.goes_last else self._turn,
            replay_of=origin.replay_of,
            shown=shown,
        )
        if origin.held and not shown.part:
            row = row._replace(id=origin.held.id, created_at=origin.held.created_at)
        suffix = (f"p{shown.part}" if shown.part else "") + (
            f"e{shown.edition}" if shown.edition else ""
        )
        suffix += origin.suffix
        why = Reason.REPLAY if origin.replay else choice.item.reason
        serial = self._serial(message) if part else ANY_SERIAL
        if choice.holds or serial is None:
            self._hold(message, choice.holds or (Reason.NO_FREE_SERIAL,), row, suffix, why)
            return
        past = past_of(message.replaces, thread)
        rendering = message.plan.renderer.show(
            choice, past, part=part, serial=serial, suffix=suffix
        )
        row = row._replace(replaces=_ids(message.replaces), awaited=awaited or None)
        people = (
            {"people_meant": part.people_meant, "people_added": part.people_added} if part else {}
        )
        self._queue(choice.partner, rendering, row, why, origin.skip_batches, **people)

    def stop(
        self,
        stop: WantedStop,
        worded_by: Plan,
        partner: Partner,
        thread: tuple[Earlier, ...],
        until: float | None,
        origin: Origin,
    ) -> None:
        by, cause, targets = stop
        soonest = self._tx.now + LEAST_STOP_TIME
        expires = until or max([soonest, *(delivery.expires for delivery in targets)])
        others = sum(row.kind is Kind.STOP and row.partner == partner.name for row in self.made)
        suffix = f"{self._turn}{f'n{others}' if others else ''}{origin.suffix}"
        rendering = worded_by.renderer.stop(
            partner, cause, past_of(targets, thread), expires=expires, suffix=suffix
        )
        row = self._draft(by, partner, Kind.STOP, expires)._replace(
            cause=cause, replaces=_ids(targets), replay_of=origin.replay_of
        )
        why = Reason.GOT_EARLIER_ALERT if targets else Reason.CHANNEL_PARAMETER
        self._queue(partner, rendering, row, why, origin.skip_batches)

    def tell_desks(
        self, about: ChainMember, plan: Plan, matter: str, text: str, *, item: int
    ) -> None:
        """Send a notice to each partner that has `notify_holds`, and may see the alert."""
        route = plan.route
        expires = route.expires if matter == "hold" else self._tx.now + _LEAST_NOTICE_TIME
        for desk in route.setup.partners.values():
            if desk.settings.notify_holds and (route.public or desk.settings.exercises):
                suffix = f"{self._turn}{matter.replace('_', '-')}"
                rendering = plan.renderer.to_desk(desk, matter, text, suffix=suffix)
                row = self._draft(about, desk, Kind.HOLD, expires)._replace(item=item)
                self._queue(desk, rendering, row, Reason.HOLD_NOTICE)

    def tell_desks_of_problem(self, problem: GatewayProblem, setup: Setup) -> None:
        expires, about = self._tx.now + _LEAST_NOTICE_TIME, _NoAlert(self._tx.next_id())
        notice = notice_of(problem, setup, self._tx.now, expires)
        for desk in setup.partners.values():
            if desk.settings.notify_holds:
                row = self._draft(about, desk, Kind.HOLD, expires)
                rendering = render(desk, lambda _: notice)
                self._queue(desk, rendering, row, Reason.HOLD_NOTICE, problem=problem.id)

    def _serial(self, message: WantedMessage) -> int | None:
        """Carriers get the same serial for the same text and places. None if none is free."""
        item, expires = message.choice.item, message.choice.expires
        assert item.message_id is not None
        if message.extends and message.extends.serial is not None:
            extension = (item.message_id, message.extends.serial, expires)
            if extension not in self._extended:
                self._extended.add(extension)
                extend_serial(self._tx, *extension)
            return message.extends.serial
        key = (message.member.id, item.number, message.shown.part, message.shown.places)
        if key not in self._serials:
            self._serials[key] = take_serial(self._tx, item.message_id, expires)
        return self._serials[key]

    def _draft(
        self, alert: ChainMember | _NoAlert, partner: Partner, kind: Kind, expires: float
    ) -> Delivery:
        """Start a delivery. It has no id, notice or key yet."""
        return Delivery(
            id=0,
            notice="",
            key="",
            alert=alert.id,
            sender=alert.sender,
            identifier=alert.identifier,
            title=alert.title,
            partner=partner.name,
            adapter=partner.settings.adapter,
            channel=partner.channel,
            kind=kind,
            turn=self._turn,
            priority=URGENT,
            requested_by=self._actor,
            created_at=self._tx.now,
            expires=expires,
            state=DeliveryState.PENDING,
        )

    def _hold(
        self,
        message: WantedMessage,
        holds: Sequence[Reason],
        row: Delivery,
        suffix: str,
        why: Reason,
    ) -> None:
        choice, item = message.choice, message.choice.item
        notice = message.plan.renderer.notice_id(choice, suffix)
        assert item.text is not None and item.message_id is not None
        held = HeldText(
            channel=item.channel,
            number=item.number,
            infos=sorted({statement.block.index for statement in choice.statements}),
            reason=why,
            text=item.text,
            message_id=item.message_id,
            holds=holds,
            notes=choice.notes,
        )
        row = row._replace(
            id=row.id or self._tx.next_id(),
            notice=notice,
            key=_idempotency_key(notice, choice.partner, 0),
            message_id=item.message_id,
            envelope=asdict(held),
            state=DeliveryState.HELD,
            reason=holds[0],
        )
        self._record(
            row,
            Event.HELD,
            holds=holds,
            text=item.text,
            notes=held.notes or None,
            people_meant=choice.people_meant or None,
            people_added=choice.people_added or None,
        )

    def _queue(
        self,
        partner: Partner,
        rendering: Rendering,
        row: Delivery,
        why: Reason,
        skip_batches: Collection[str | None] = (),
        **audited: int,
    ) -> None:
        notice = rendering.notice
        row = row._replace(notice=notice.id, message_id=notice.message_id, serial=notice.serial)
        if rendering.error:
            failed = row._replace(
                id=row.id or self._tx.next_id(),
                key=_idempotency_key(notice.id, partner, 0),
                state=DeliveryState.FAILED,
                reason=Reason.RENDER_FAILED,
                reply=rendering.error,
                ended_at=self._tx.now,
            )
            self._record(failed, Event.DELIVERY_ENDED, reply=rendering.error)
        for number, payload in enumerate(rendering.payloads):
            envelope = dict(payload.envelope) or None
            if skip_batches and to_json(envelope) in skip_batches:
                continue
            if payload.body not in self._blobs:
                self._blobs[payload.body] = self._tx.keep(payload.body)
            blob = self._blobs[payload.body]
            pending = row._replace(
                id=row.id or self._tx.next_id(),
                key=_idempotency_key(notice.id, partner, number),
                blob=blob.id,
                content_type=payload.content_type,
                envelope=envelope,
                reference=payload.reference,
            )
            self._record(
                self._started(pending, payload, blob),
                Event.QUEUED,
                reason=why,
                digest=blob.digest,
                envelope=envelope,
                serial=row.serial,
                notes=(*rendering.notes, *payload.notes) or None,
                **audited,
            )
            if row.id:
                row = row._replace(id=0, created_at=self._tx.now)

    def _started(self, row: Delivery, payload: Payload, blob: Blob) -> Delivery:
        """Claim the first attempt in this very commit if it may start, to spare a second one."""
        waits = row.partner in self.must_wait or row.turn != self._turn
        if not waits and (node := self._lanes.claim(self._tx, Job.of(row, payload, blob.digest))):
            return row._replace(claimed_by=node, attempts=1)
        self._tx.woken.add(row.partner)
        return row._replace(due=self._tx.now)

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


def _ids(rows: Sequence[Delivery]) -> list[int] | None:
    """What a restored database has forgotten has no row, and so no id."""
    return [row.id for row in rows if row.id] or None


def _idempotency_key(notice: str, partner: Partner, batch: int) -> str:
    """Derived, not drawn, so that even a gateway restored from a backup repeats it."""
    return sha256(f"{notice}\n{partner.name}\n{batch}".encode()).hexdigest()[:32]
