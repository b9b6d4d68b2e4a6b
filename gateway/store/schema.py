"""The tables. Times are seconds since the epoch. A change here needs a migration.

Rows refer to each other by ids that rise, so that the indexes of a large store are only ever
appended to. There are no foreign keys: one writer at a time adds related rows together.
"""

from enum import StrEnum
from typing import Any

import orjson
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    text,
)

from gateway.store.json_values import to_json


class AlertState(StrEnum):
    """What has become of an alert.

    An alert is in force while it is LIVE, does not lift, and has not expired.
    """

    LIVE = "live"
    RECORDED = "recorded"
    """A gate stopped it: it went to nobody."""
    SUPERSEDED = "superseded"
    CANCELLED = "cancelled"
    STOPPED = "stopped"
    """By an operator."""


class DeliveryState(StrEnum):
    PENDING = "pending"
    HELD = "held"
    DELIVERED = "delivered"
    FAILED = "failed"
    WITHDRAWN = "withdrawn"
    EXPIRED = "expired"


class Json(TypeDecorator[Any]):
    """JSON kept as text, so that both databases return the very characters that were stored."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return to_json(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else orjson.loads(value)


# In SQLite only a column spelt INTEGER becomes the row's own key.
Id = BigInteger().with_variant(Integer, "sqlite")


def _id(name: str = "id") -> Column[int]:
    return Column(name, Id, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _index_where_set(name: str, *columns: str, present: str) -> Index:
    # The migrations give PostgreSQL the same condition. Naming it here would load its dialect.
    return Index(name, *columns, sqlite_where=text(f"{present} IS NOT NULL"))


PENDING = "state || '' = 'pending'"
"""Written so that it fits `deliveries_pending`, and not the index that holds a whole queue."""
UNDELIVERED = text("state IN ('failed', 'expired')")

metadata = MetaData()

# One row. Every write locks it, which puts all writes of all nodes in one order.
head = Table(
    "head",
    metadata,
    _id(),
    _required("last_id", BigInteger),
    _required("audit_seq", BigInteger),
    _required("audit_hash", Text),
    _required("alerts_version", BigInteger),
    _required("paused", Json),  # partners' names, and "*cell_broadcast"
    Column("gap_until", Double),  # the end of the last time that it may have forgotten
)

# Bytes received and bytes sent. Partners that get the same bytes share a row.
blobs = Table(
    "blobs",
    metadata,
    _id(),
    _required("digest", Text),  # SHA-256, hex
    _required("body", LargeBinary),
)

alerts = Table(
    "alerts",
    metadata,
    _id(),
    _required("key", Text),
    _required("chain", BigInteger),  # shared by all alerts that references connect
    _required("sender", Text),
    _required("identifier", Text),
    _required("sent", Double),
    _required("status", Text),
    _required("msg_type", Text),
    _required("scope", Text),
    _required("public", Boolean),  # Actual and Public
    _required("lifts", Boolean),  # a Cancel or an all-clear
    _required("cites", Json),  # [name, sent] of each referenced alert of the same agency
    _required("source", Text),
    _required("channels", Json),  # those that its sources may use
    _required("zone", Text),  # in which its times were read
    _required("received_at", Double),
    _required("blob", BigInteger),
    _required("content_digest", Text),
    _required("event", Text),
    _required("title", Text),
    _required("hazard", Text),
    _required("level", Text),
    _required("counties", Text),  # 5-digit codes, separated by spaces
    _required("expires", Double),
    _required("findings", Json),
    Column("web", Json),  # indexes of the infos on the website; NULL if it was never there
    Column("tv", Json),  # a `records.Crawl` for each text on the public TV feeds
    _required("state", Text),
    Column("reason", Text),
    Column("ended_at", Double),
    Column("replaced_by", Text),  # a key
    _required("version", BigInteger),  # head.alerts_version at its last change
    Column("event_number", Text),  # the agency's own, with the hazard
    Column("coverage", Json),  # `records.Coverage`; NULL in format 0001
    Column("facts", Json),  # `EpisodeFacts`; NULL in format 0001
    Column("storm", Text),  # a typhoon's names, as `bulletin.storm_names` spells them
    Index("alerts_by_key", "key", unique=True),
    Index("alerts_by_chain", "chain"),
    Index("alerts_by_identifier", "identifier"),
    Index("alerts_by_expiry", "expires"),
    Index("alerts_by_sent", "sent"),
    Index("alerts_by_version", "version"),
    _index_where_set("alerts_by_event_number", "event_number", "sent", present="event_number"),
)

# The chain of each alert, and of each that is referenced but has not arrived.
chain_members = Table(
    "chain_members",
    metadata,
    Column("name", Text, primary_key=True),  # a digest of sender and identifier
    Column("sent", Double, primary_key=True),
    _required("chain", BigInteger),
    Index("members_by_chain", "chain"),
    sqlite_with_rowid=False,
)

deliveries = Table(
    "deliveries",
    metadata,
    _id(),
    _required("alert", BigInteger),
    _required("partner", Text),
    _required("adapter", Text),
    _required("channel", Text),
    _required("kind", Text),  # show, stop or hold
    Column("cause", Text),  # of a stop
    _required("item", Integer),  # which of the alert's texts on this channel
    _required("notice", Text),
    _required("key", Text),  # the idempotency key
    _required("turn", BigInteger),  # within a chain, a partner gets lower turns first
    _required("priority", Integer),  # 0 is the most urgent
    Column("replaces", Json),  # ids of the deliveries that this one takes down
    Column("replay_of", BigInteger),
    Column("requested_by", Text),  # the operator behind a replay, a release or a stop
    _required("created_at", Double),
    _required("expires", Double),
    Column("blob", BigInteger),  # NULL while held, or if it could not be rendered
    Column("content_type", Text),
    Column("envelope", Json),
    Column("reference", Text),
    Column("message_id", Integer),
    Column("serial", Integer),
    _required("state", Text),
    Column("reason", Text),
    Column("due", Double),  # the next attempt; set only while it waits for one
    Column("claimed_by", Text),  # the node that is making an attempt
    _required("attempts", Integer),
    _required("reached", Boolean),  # the partner got it, or may have
    _required("withdrawing", Boolean),  # no attempt may follow the one in flight
    Column("progress", Json),
    Column("reply", Text),
    Column("ended_at", Double),
    Column("take_down_at", Double),  # when to see whether the partner still needs a stop
    Column("shown", Json),  # `records.Shown`, of a warning; NULL in format 0001
    Column("awaited", Boolean),  # something old can come down once this is delivered
    Index("deliveries_by_alert", "alert"),
    Index("deliveries_by_partner", "partner"),
    Index("deliveries_by_state", "state"),
    Index("deliveries_by_time", "created_at"),
    Index("deliveries_pending", "alert", "turn", sqlite_where=text(PENDING)),
    _index_where_set("deliveries_by_operator", "requested_by", present="requested_by"),
    _index_where_set("deliveries_waiting", "partner", "priority", "due", present="due"),
    _index_where_set("deliveries_expiring", "expires", present="due"),
    _index_where_set("deliveries_in_flight", "claimed_by", present="claimed_by"),
    _index_where_set("deliveries_to_take_down", "take_down_at", present="take_down_at"),
)

# `body` is the entry and is what the hash covers. The other columns repeat it for searching.
audit = Table(
    "audit",
    metadata,
    _id("seq"),
    _required("at", Double),
    _required("kind", Text),
    Column("actor", Text),
    Column("alert", BigInteger),
    Column("delivery", BigInteger),
    Column("partner", Text),
    Column("channel", Text),
    Column("state", Text),
    _required("hash", Text),
    _required("body", Text),
    Index("audit_by_time", "at"),
    Index("audit_by_kind", "kind"),
    _index_where_set("audit_by_actor", "actor", present="actor"),
    _index_where_set("audit_by_alert", "alert", present="alert"),
    _index_where_set("audit_by_partner", "partner", present="partner"),
    # For the board. The entries of an alert that goes well are not in it.
    Index("audit_undelivered", "seq", sqlite_where=UNDELIVERED),
)

# Where in the audit log each combination of values occurs; see `gateway.audit.block_index`.
audit_spans = Table(
    "audit_spans",
    metadata,
    _id("block"),
    _id("first_seq"),
    _required("last_seq", BigInteger),
    _required("earliest", Double),
    _required("latest", Double),
    Column("first_alert", BigInteger),
    Column("last_alert", BigInteger),
    _required("kind", Text),
    Column("actor", Text),
    Column("partner", Text),
    Column("channel", Text),
    Column("state", Text),
    sqlite_with_rowid=False,
)

# Signed statements of the chain's hash. `line` is one, as in the checkpoint file.
checkpoints = Table(
    "checkpoints",
    metadata,
    _id(),
    _required("seq", BigInteger),
    Column("purpose", Text),
    _required("line", Text),
    _index_where_set("checkpoints_by_purpose", "purpose", present="purpose"),
)

# Each cell broadcast of the last day, by its place in its message identifier's sequence.
serials = Table(
    "serials",
    metadata,
    Column("message_id", Integer, primary_key=True, autoincrement=False),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    _required("used_until", Double),
    sqlite_with_rowid=False,
)

# Running processes. A node's claims are good while its lease is.
nodes = Table(
    "nodes",
    metadata,
    Column("id", Text, primary_key=True),
    _required("started_at", Double),
    _required("lease_until", Double),
    _required("partners", Json),
)

# Small values that outlive a restart: an adapter's memory, a feed's position, a link's state.
memory = Table(
    "memory",
    metadata,
    Column("owner", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    _required("value", Json),
)

# A user is disabled, never deleted, so that a name in the audit log means one person for ever.
users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    _required("role", Text),
    Column("password", Text),  # an argon2 hash; NULL for a user of the API only
    _required("disabled", Boolean),
    _required("created_at", Double),
    Column("partner", Text),  # for the role of that name
    Column("known_to", Json),  # the other users who may know the password; NULL for none
    Column("totp", Json),  # `records.Totp`
)

# API tokens and console sessions. To revoke one is to delete it.
tokens = Table(
    "tokens",
    metadata,
    _id(),
    _required("digest", Text),  # SHA-256, hex
    _required("owner", Text),
    _required("label", Text),
    _required("created_at", Double),
    Column("expires", Double),  # set for sessions only
    Column("known_to", Json),  # the other users who may have it; NULL for none
    Index("tokens_by_digest", "digest", unique=True),
)

# An operator's replay, release or rehearsal.
requests = Table(
    "requests",
    metadata,
    _id(),
    _required("kind", Text),
    _required("fingerprint", Text),  # of its idempotency key, or else of its terms
    _required("terms", Json),
    _required("steps", Json),  # as foreseen
    _required("state", Text),
    _required("requested_by", Text),
    _required("requested_at", Double),
    Column("open_until", Double),  # set while it runs or waits for approval
    Column("decided_by", Text),
    Column("known_to", Json),  # of the token or session with which it was made
    Index("requests_by_fingerprint", "fingerprint"),
    _index_where_set("requests_open", "open_until", present="open_until"),
)

# What became of a request's steps, apart, so that a long request never rewrites them all.
steps_taken = Table(
    "steps_taken",
    metadata,
    Column("request", BigInteger, primary_key=True, autoincrement=False),
    Column("place", Integer, primary_key=True, autoincrement=False),
    _required("step", Json),
    sqlite_with_rowid=False,
)
