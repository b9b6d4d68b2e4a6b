"""Releasing or discarding a held cell broadcast.

A held delivery has no bytes yet. Its `envelope` keeps the text that the operator is shown, and
a release renders exactly that.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from channel_adapters import Channel
from gateway.alerts.cap.decoding import looks_garbled
from gateway.alerts.cap.model import Alert, Area, NamedValue
from gateway.alerts.geo.atlas import atlas
from gateway.config.setup import Setup
from gateway.delivery.lifecycle import stored_alerts
from gateway.delivery.lifecycle.history import History
from gateway.delivery.lifecycle.outbox import Lanes, Outbox
from gateway.delivery.lifecycle.withdrawal import end_deliveries
from gateway.errors import StateConflict
from gateway.routing.filters import Choice, exclusion
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Item
from gateway.routing.selection import route
from gateway.store.audit_entry import Event
from gateway.store.database import Database
from gateway.store.queries import alerts, deliveries
from gateway.store.records import Delivery
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction


def release_holds(
    tx: Transaction,
    lanes: Lanes,
    setup: Setup,
    alert_id: int,
    *,
    actor: str,
    why: str,
    only: Collection[int] | None = None,
    message_id: int | None = None,
    townships: Collection[str] = (),
    plan: Plan | None = None,
) -> Sequence[Delivery]:
    """Queue the alert's held deliveries, or `only` those ids. Raises StateConflict.

    `message_id` replaces the fallback of a broadcast whose sub-code is unknown, and `townships`
    give an area to one that has none. A `plan` from `plan_release` spares the writer the drawing.
    """
    plan, choices = plan_release(tx, setup, tx.now, alert_id, only, message_id, townships, plan)
    stored = alerts.by_id(tx, alert_id)
    history = History.of_chain(tx, stored.chain)
    outbox = Outbox(tx, lanes, plan, stored, history, actor=actor)
    for row, choice in choices:
        tx.audit(
            Event.RELEASED,
            actor=actor,
            alert=stored.name,
            delivery=row.id,
            partner=row.partner,
            channel=row.channel,
            why=why,
            townships=sorted(townships) if _has(row, Reason.NO_USABLE_AREA) else None,
        )
        # The row is written anew, under its own id, by the code that makes every delivery.
        deliveries.remove(tx, row.id)
        replaces = [other for other in history.of(row.partner) if other.id in (row.replaces or ())]
        outbox.show(
            choice,
            replaces,
            replaces,
            suffix=row.notice.removeprefix(plan.notice_id(choice)),
            reuse_id=row.id,
            created_at=row.created_at,
            replay_of=row.replay_of,
        )
    return outbox.made


def plan_release(
    database: Database,
    setup: Setup,
    now: float,
    alert_id: int,
    only: Collection[int] | None,
    message_id: int | None,
    townships: Collection[str],
    plan: Plan | None = None,
) -> tuple[Plan, list[tuple[Delivery, Choice]]]:
    """What a release would send in place of each held delivery. Raises StateConflict."""
    held = _held(database, alert_id, now, only)
    if plan is None:
        alert = stored_alerts.reread(alerts.by_id(database, alert_id))
        if arealess := {i for row in held if _has(row, Reason.NO_USABLE_AREA) for i in _infos(row)}:
            alert = _placed(alert, arealess, townships)
        plan = Plan(route(alert, setup, now))
    choices = []
    for row in held:
        partner = setup.partners.get(row.partner)
        if partner is None or partner.channel != row.channel:
            raise StateConflict("partner-removed", f"{row.partner} is no longer in the config")
        if exclusion(plan.route.alert, partner):
            raise StateConflict("no-exercises", f"{row.partner} no longer takes exercises")
        item = _item(row, message_id)
        choices.append((row, Choice(partner, item, item.infos)))
    return plan, choices


def discard_holds(
    tx: Transaction, alert_id: int, *, actor: str, why: str, only: Collection[int] | None = None
) -> list[int]:
    """Returns the ids of the deliveries that were withdrawn. Raises StateConflict."""
    held = _held(tx, alert_id, tx.now, only)
    end_deliveries(tx, held, DeliveryState.WITHDRAWN, Reason.DISCARDED, actor=actor, why=why)
    # Earlier alerts that these would have replaced are outdated all the same.
    outdated = [replaced for row in held for replaced in row.replaces or ()]
    deliveries.take_down_now(tx, outdated, except_alert=alert_id)
    return [row.id for row in held]


def held_deliveries(database: Database, alert_id: int, now: float) -> list[Delivery]:
    rows = deliveries.of_alert(database, alert_id)
    return [row for row in rows if row.state == DeliveryState.HELD and row.expires > now]


def _held(
    database: Database, alert_id: int, now: float, only: Collection[int] | None
) -> list[Delivery]:
    rows = held_deliveries(database, alert_id, now)
    held = [row for row in rows if only is None or row.id in only]
    if not held:
        stored = alerts.by_id(database, alert_id)
        state = "expired" if stored.expires <= now else stored.state
        raise StateConflict(
            "not-held", f"nothing is held; the alert is {state}", stored.replaced_by
        )
    return held


def _has(held: Delivery, reason: Reason) -> bool:
    return reason in held.held_text.holds


def _infos(held: Delivery) -> tuple[int, ...]:
    return tuple(held.held_text.infos)


def _item(held: Delivery, message_id: int | None) -> Item:
    kept = held.held_text
    if looks_garbled(kept.text):
        raise StateConflict("garbled", "the text is garbled; ask the agency to send it again")
    if message_id is None or not _has(held, Reason.UNKNOWN_SUB_CODE):
        message_id = kept.message_id
    return Item(
        Channel.CELL_BROADCAST,
        kept.number,
        _infos(held),
        Reason(kept.reason),
        kept.text,
        message_id,
        notes=tuple(kept.notes),
    )


def _placed(alert: Alert, arealess: Collection[int], townships: Collection[str]) -> Alert:
    if not townships:
        raise StateConflict("no-area", "it has no usable area: name the counties or townships")
    codes = sorted(townships)
    area = Area(
        " ".join(atlas().townships[code].full_name for code in codes),
        geocodes=tuple(NamedValue("Taiwan_Geocode_113", code) for code in codes),
    )
    infos = (
        replace(info, areas=(area,)) if index in arealess else info
        for index, info in enumerate(alert.infos)
    )
    return replace(alert, infos=tuple(infos))
