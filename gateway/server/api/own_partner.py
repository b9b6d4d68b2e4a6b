"""Keeps a partner's user to that partner. Every route with `Access.PARTNER` goes through here.

Such a user learns nothing of other partners, of sources, or of the gateway's staff and nodes.
"""

from dataclasses import replace
from typing import Any, TypeVar

from gateway.audit.search.evidence import Evidence, no_such_delivery
from gateway.audit.search.filters import Filters
from gateway.audit.search.results import FoundDelivery, FoundEntry, delivery_as_json, entry_as_json
from gateway.operations.users.roles import User
from gateway.server.http.responses import Problem

FiltersT = TypeVar("FiltersT", bound=Filters)

_OF_AN_ENTRY = (
    *("seq", "at", "kind", "hash", "sender", "identifier", "delivery", "partner", "channel"),
    *("state", "reason", "action", "cause", "key", "digest", "replaces", "replay_of"),
    *("message_id", "serial", "attempt", "outcome", "reply", "started", "duration_ms"),
)
"""Listed, so that a member that entries gain later is not shown by default."""


def require_own(user: User, partner: str) -> None:
    """Answer alike whether or not another partner of that name exists."""
    if user.partner not in (None, partner):
        raise Problem(403, "forbidden", f"This token is for {user.partner} only.")


def narrowed(user: User, filters: FiltersT) -> FiltersT:
    if user.partner is None:
        return filters
    require_own(user, filters.partner or user.partner)
    if filters.actor:
        raise Problem(403, "forbidden", "A partner's token cannot search by actor.")
    return filters.model_copy(update={"partner": user.partner})


def delivery_for(user: User, row: FoundDelivery) -> dict[str, Any]:
    shown = delivery_as_json(row)
    return shown if user.partner is None else shown | {"actor": None}


def exported_for(user: User, row: FoundDelivery) -> dict[str, Any]:
    """A sheet also has each text. One without bytes is held, and not yet the partner's to have."""
    shown = delivery_for(user, row)
    return shown | {"text": None} if user.partner and row.digest is None else shown


def entry_for(user: User, row: FoundEntry) -> dict[str, Any]:
    shown = entry_as_json(row)
    return shown if user.partner is None else {k: shown[k] for k in _OF_AN_ENTRY if k in shown}


def evidence_for(user: User, evidence: Evidence) -> Evidence:
    """Another's delivery is answered as one that does not exist."""
    if user.partner is None:
        return evidence
    if evidence.delivery.partner != user.partner:
        raise no_such_delivery(evidence.delivery.id)
    return replace(evidence, entries=[entry for entry in evidence.entries if entry.delivery])
