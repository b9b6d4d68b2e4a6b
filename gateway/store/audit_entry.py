"""An audit entry: a line of JSON, and a hash that ties it to all the entries before it."""

from enum import StrEnum
from hashlib import sha256
from typing import NamedTuple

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


def chain_hash(previous: str, body: bytes) -> str:
    return sha256(previous.encode() + b"\n" + body).hexdigest()
