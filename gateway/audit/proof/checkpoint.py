"""A checkpoint: a signed statement that entry `seq` had this hash, and so of all before it."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Connection, select

from gateway.clock import iso
from gateway.config.signing_key import SigningKey, is_signed
from gateway.store.schema import checkpoints
from gateway.store.transaction import Transaction

_DOMAIN = b"cap-gateway checkpoint 1\n"


class Purpose(StrEnum):
    """What a checkpoint says beyond the hash. A periodic one has no purpose."""

    EXPORT = "export"
    """It closes a file that begins with entry `first`, after the hash `previous`."""
    ARCHIVE = "archive"
    """The same, and those entries and the alerts up to `last_alert` leave the database."""
    BACKUP = "backup"
    """This is a backup, copied from the live log at the time `since`."""
    RESTORED = "restored"
    """The backup that was made at `since` is the live log from now on."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    body: str
    signature: str
    seq: int
    hash: str
    time: float
    key: str
    purpose: str | None
    since: float
    first: int
    previous: str
    last_alert: int

    @classmethod
    def sign(cls, key: SigningKey, seq: int, hash_: str, now: float, **more: Any) -> "Checkpoint":
        body = orjson.dumps({"seq": seq, "hash": hash_, "at": iso(now), "key": key.public, **more})
        return cls.parse(_line(body.decode(), key.sign(_DOMAIN + body)))

    @classmethod
    def parse(cls, line: str | bytes) -> "Checkpoint":
        """Read a checkpoint's line, without checking its signature. Raises ValueError."""
        try:
            outer = orjson.loads(line)
            said = orjson.loads(outer["checkpoint"])
            if not 0 <= said["seq"] < 1 << 63:
                raise ValueError
            return cls(
                outer["checkpoint"],
                str(outer["signature"]),
                int(said["seq"]),
                str(said["hash"]),
                datetime.fromisoformat(said["at"]).timestamp(),
                str(said["key"]),
                said.get("purpose"),
                datetime.fromisoformat(said.get("since", said["at"])).timestamp(),
                int(said.get("first", 1)),
                str(said.get("previous", "")),
                int(said.get("last_alert", 0)),
            )
        except (ValueError, TypeError, KeyError):
            raise ValueError("it is not a checkpoint") from None

    @property
    def line(self) -> bytes:
        return _line(self.body, self.signature)

    def is_genuine(self) -> bool:
        return is_signed(_DOMAIN + self.body.encode(), self.signature, self.key)

    def is_trusted(self, keys: Collection[str]) -> bool:
        return self.key in keys and self.is_genuine()

    def sets_aside(self, other: "Checkpoint") -> bool:
        """Say whether `other` was signed after this backup was made, and before any restore."""
        # By number as well as by time, since the nodes' clocks may differ a little.
        after_leaving = other.time >= self.since or other.seq >= self.seq
        return after_leaving and (self.purpose == Purpose.BACKUP or other.time < self.time)


def _line(body: str, signature: str) -> bytes:
    return orjson.dumps({"checkpoint": body, "signature": signature}) + b"\n"


def keep(tx: Transaction, checkpoint: Checkpoint) -> None:
    row = {"seq": checkpoint.seq, "purpose": checkpoint.purpose, "line": checkpoint.line.decode()}
    tx.insert(checkpoints, {"id": tx.next_id()} | row)


def readable(lines: Iterable[str | bytes]) -> Iterator[Checkpoint]:
    for line in lines:
        try:
            yield Checkpoint.parse(line)
        except ValueError:
            continue


def newest(connection: Connection, *which: ColumnElement[bool]) -> Checkpoint | None:
    query = select(checkpoints.c.line).where(*which).order_by(checkpoints.c.id.desc()).limit(1)
    return next(readable(connection.execute(query).scalars().all()), None)


def last_archive(connection: Connection) -> Checkpoint | None:
    """Find the checkpoint of the last archive, from which the live log goes on."""
    return newest(connection, checkpoints.c.purpose == Purpose.ARCHIVE)


class Absences:
    """The periods in which this database was only a backup, while another copy was live."""

    def __init__(self, connection: Connection, keys: Collection[str]) -> None:
        query = select(checkpoints.c.line).where(checkpoints.c.purpose == Purpose.RESTORED)
        found = readable(connection.execute(query.order_by(checkpoints.c.id)).scalars().all())
        self.restorations = [
            c for c in found if c.purpose == Purpose.RESTORED and c.is_trusted(keys)
        ]
        last = newest(connection)
        sealed = last and last.purpose == Purpose.BACKUP and last.is_trusted(keys)
        self.seal = last if sealed else None
        """Set in a backup that has not been served yet."""

    def explain(self, checkpoint: Checkpoint) -> bool:
        """Say whether a checkpoint may be of the other copy, and so need not match this log."""
        return any(mark.sets_aside(checkpoint) for mark in (*self.restorations, self.seal) if mark)
