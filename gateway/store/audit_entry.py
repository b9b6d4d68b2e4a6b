"""An audit entry: a line of JSON, and a hash that ties it to all the entries before it."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from hashlib import sha256
from typing import NamedTuple, Self

GENESIS = "0" * 64


class Event(StrEnum):
    """The `kind` of an entry."""

    RECEIVED = "received"
    DUPLICATE = "duplicate"
    CONFLICT = "conflict"
    REFUSED = "refused"
    ROUTED = "routed"
    ALERT_ENDED = "alert_ended"
    PARTLY_LIFTED = "partly_lifted"
    MISSED = "missed"
    PROBLEM_RAISED = "problem_raised"
    PROBLEM_CLEARED = "problem_cleared"
    QUEUED = "queued"
    HELD = "held"
    RELEASED = "released"
    ATTEMPT = "attempt"
    LATE_REPLY = "late_reply"
    DELIVERY_ENDED = "delivery_ended"
    STREAMED = "streamed"
    REQUESTED = "requested"
    APPROVED = "approved"
    REJECTED = "rejected"
    ACKNOWLEDGED = "acknowledged"
    NOTED = "noted"
    STOPS_DISCARDED = "stops_discarded"
    PAUSED = "paused"
    RESUMED = "resumed"
    LINK = "link"
    NODE_STARTED = "node_started"
    NODE_STOPPED = "node_stopped"
    RELOADED = "reloaded"
    RELOAD_REFUSED = "reload_refused"
    USER_ADDED = "user_added"
    USER_CHANGED = "user_changed"
    TOKEN_ISSUED = "token_issued"
    TOKEN_REVOKED = "token_revoked"
    LOGIN = "login"
    LOGIN_FAILED = "login_failed"
    LOGOUT = "logout"
    EXPORTED = "exported"
    VERIFIED = "verified"
    ARCHIVED = "archived"
    PRUNED = "pruned"
    BACKUP = "backup"
    RESTORED = "restored"


class AlertName(NamedTuple):
    """How an entry names the alert that it is about."""

    id: int
    sender: str
    identifier: str


class Actor(str):
    """A user's name that also says how they proved it.

    It passes wherever an actor's name does, so every entry that they cause names the credential.
    """

    proof: Mapping[str, int | str | None]
    """For their entries: `by_token` or `by_session` with its id, and `origin`."""
    known_to: frozenset[str]
    """The other users who could be acting, since the credential has been through their hands."""

    def __new__(cls, name: str, known_to: Iterable[str] = (), **proof: int | str | None) -> Self:
        actor = super().__new__(cls, name)
        actor.known_to, actor.proof = frozenset(known_to), proof
        return actor


def chain_hash(previous: str, body: bytes) -> str:
    return sha256(previous.encode() + b"\n" + body).hexdigest()
