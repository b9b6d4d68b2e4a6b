"""Undoes an operator's stop. The alert is live again, as a new edition that nobody has had."""

from dataclasses import replace

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.sending import Sender
from gateway.errors import StateConflict
from gateway.routing.plan import Plan
from gateway.store.audit_entry import Event
from gateway.store.queries import alerts
from gateway.store.records import ChainMember, Delivery
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction


def restarted(episode: Episode, alert_id: int, now: float) -> ChainMember:
    """Give the stopped alert with its stop undone. Raises StateConflict."""
    member = episode.members[alert_id]
    if member.state is not AlertState.STOPPED:
        message = f"the alert is not stopped: it is {member.state}"
        raise StateConflict("not-stopped", message, member.replaced_by)
    for other in episode.members.values():
        if other.facts.correction and other.facts.correction.corrects == member.key:
            message = "people were told that it was wrong; ask the agency for a new alert"
            raise StateConflict("corrected", message, other.key)
    ended_by, lifted = episode.fate(member)
    if ended_by:
        message = f"{ended_by.identifier} has ended the alert since it was stopped"
        raise StateConflict("not-live", message, ended_by.key)
    if member.expires <= now:
        raise StateConflict("not-live", "the alert has expired since it was stopped")
    facts = replace(member.facts, lifted=lifted, restarts=(*member.facts.restarts, now))
    return member._replace(state=AlertState.LIVE, reason=None, facts=facts)


def undo_stop(
    tx: Transaction,
    lanes: Lanes,
    setup: Setup,
    member: ChainMember,
    plan: Plan | None = None,
    *,
    actor: str,
    why: str,
) -> list[Delivery]:
    """Send the alert out again. `member` comes from `restarted`, and `plan` is its routing."""
    alerts.restart(tx, member.id, member.facts)
    tx.audit(
        Event.ROUTED, actor=actor, alert=member.name, state=member.state, stop_undone=True, why=why
    )
    sender = Sender.of_chain(tx, lanes, setup, member.chain, actor=actor)
    if plan:
        sender.plans.known[member.id] = plan
    return sender.send_to_all()
