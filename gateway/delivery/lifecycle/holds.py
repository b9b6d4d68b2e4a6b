"""Releasing or discarding a held cell broadcast.

A held delivery has no bytes yet. Its `envelope` keeps the text that the operator is shown, and
a release renders exactly that.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from channel_adapters import Channel
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.decoding import looks_garbled
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.outbox import Lanes, Origin
from gateway.delivery.lifecycle.pairing import messages_of
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.withdrawal import end_deliveries
from gateway.errors import StateConflict
from gateway.routing.filters import Choice, exclusion
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Item
from gateway.store.audit_entry import Event
from gateway.store.database import Database
from gateway.store.queries import deliveries
from gateway.store.records import Delivery, StoredAlert
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction

TAKES_AN_AREA = frozenset({Reason.NO_USABLE_AREA, Reason.AREA_OUT_OF_PROPORTION})


@dataclass(frozen=True, slots=True)
class Amendment:
    """What the operator supplies with a release."""

    message_id: int | None = None
    """For a broadcast whose sub-code is unknown."""
    townships: frozenset[str] = frozenset()
    """For one whose area is unusable or out of proportion."""


class PlannedRelease(NamedTuple):
    held: Delivery
    choice: Choice


def held_deliveries(database: Database, alert_id: int, now: float) -> list[Delivery]:
    rows = deliveries.of_alert(database, alert_id)
    return [row for row in rows if row.state == DeliveryState.HELD and row.expires > now]


def held_for(
    database: Database, stored: StoredAlert, now: float, partners: Collection[str] | None
) -> list[Delivery]:
    """Find what is held of the alert for these partners, or for all. Raises StateConflict."""
    rows = held_deliveries(database, stored.id, now)
    if held := [row for row in rows if partners is None or row.partner in partners]:
        return held
    state = "expired" if stored.expires <= now else stored.state
    raise StateConflict("not-held", f"nothing is held; the alert is {state}", stored.replaced_by)


def plan_release(
    plan: Plan, held: Sequence[Delivery], amendment: Amendment
) -> list[PlannedRelease]:
    """Draw what would go out in place of each held delivery. Raises StateConflict."""
    by_carrier = defaultdict(list)
    for row in held:
        by_carrier[row.partner].append(row)
    releases = []
    for rows in by_carrier.values():
        by_item = {row.item: row for row in rows}
        drawn = plan.drawn([_choice(plan, row, amendment) for row in rows])
        releases += [PlannedRelease(by_item[c.item.number], _released(c)) for c in drawn]
    return releases


def release_holds(
    tx: Transaction,
    sender: Sender,
    plan: Plan,
    releases: Sequence[PlannedRelease],
    *,
    actor: str,
    why: str,
) -> list[Delivery]:
    by_carrier = defaultdict(list)
    for release in releases:
        by_carrier[release.choice.partner].append(release)
    for carrier, own in by_carrier.items():
        view = sender.view(carrier, without=[release.held for release in own])
        messages, origins = [], {}
        for row, choice in own:
            tx.audit(
                Event.RELEASED,
                actor=actor,
                alert=row.alert_name,
                delivery=row.id,
                partner=row.partner,
                channel=row.channel,
                why=why,
                townships=sorted(choice.townships) if _takes_an_area(row) else None,
            )
            # The row is written anew, under its own id, by the code that makes every delivery.
            deliveries.remove(tx, row.id)
            member = sender.episode.members[row.alert]
            messages += messages_of(member, plan, choice, view.edition(member))
            _, dash, suffix = row.notice.removeprefix(plan.renderer.notice_id(choice)).partition(
                "-"
            )
            origins[row.item] = Origin(dash + suffix, row.replay_of, held=row)
        replayed = any(release.held.replay_of for release in own)
        sender.send(view, view.difference(messages, ring=replayed), origins)
    return sender.finish()


def discard_holds(
    tx: Transaction,
    lanes: Lanes,
    setup: Setup,
    stored: StoredAlert,
    held: Sequence[Delivery],
    *,
    actor: str,
    why: str,
) -> None:
    end_deliveries(tx, held, DeliveryState.WITHDRAWN, Reason.DISCARDED, actor=actor, why=why)
    # The broadcasts that these would have replaced are still out of date, and must stop.
    Sender.of_chain(tx, lanes, setup, stored.chain).send_to_all()


def _released(choice: Choice) -> Choice:
    # The hold kept the notes on its area, and drawing the area again has repeated them.
    on_area = {note for part in choice.parts for note in part.notes}
    item = replace(choice.item, notes=tuple(n for n in choice.item.notes if n not in on_area))
    # An operator who has seen the preview decides whether the area is too wide.
    return replace(choice, item=item, holds=())


def _takes_an_area(held: Delivery) -> bool:
    return not TAKES_AN_AREA.isdisjoint(held.held_text.holds)


def _choice(plan: Plan, row: Delivery, amendment: Amendment) -> Choice:
    route, kept = plan.route, row.held_text
    partner = route.setup.partners.get(row.partner)
    if partner is None or partner.channel != row.channel:
        raise StateConflict("partner-removed", f"{row.partner} is no longer in the config")
    if exclusion(route.alert, partner):
        raise StateConflict("no-exercises", f"{row.partner} no longer takes exercises")
    if looks_garbled(kept.text):
        raise StateConflict("garbled", "the text is garbled; ask the agency to send it again")
    message_id = kept.message_id
    if amendment.message_id is not None and Reason.UNKNOWN_SUB_CODE in kept.holds:
        message_id = amendment.message_id
    own = [s for s in route.statements if s.block.index in kept.infos]
    statements = _where(own, row, amendment.townships)
    item = Item(
        Channel.CELL_BROADCAST,
        kept.number,
        statements,
        Reason(kept.reason),
        kept.text,
        message_id=message_id,
        notes=tuple(kept.notes),
    )
    return Choice(partner, item, statements)


def _where(own: Sequence[Statement], row: Delivery, given: frozenset[str]) -> tuple[Statement, ...]:
    """The statements of a held text's infos, for the places that it was held for."""
    if given and _takes_an_area(row):
        return (own[0].moved_to(given),)
    drawable = [statement for statement in own if statement.ground.broadcastable]
    held_for = row.shown.townships if row.shown else frozenset()
    if not (drawable or held_for):
        raise StateConflict("no-area", "it has no usable area: name the counties or townships")
    if not held_for:
        return tuple(drawable)
    # A tsunami's text is for one coast of its info, and a lifting's for where its warning rang.
    there = (s if s.ground.townships <= held_for else s.within(held_for) for s in drawable)
    return tuple(filter(None, there)) or (own[0].moved_to(held_for),)
