"""All that differs between SQLite and PostgreSQL."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import ClassVar, NamedTuple

from sqlalchemy import Connection, Engine

PATIENCE = 2.0
"""Seconds to wait for a lock or a connection before the store counts as unavailable."""


_SQLITE = "sqlite:///"


def sqlite_url(file: Path) -> str:
    return f"{_SQLITE}{file}"


def sqlite_file(url: str) -> Path | None:
    """Give the file that a database's URL names, or None for PostgreSQL."""
    return Path(url.removeprefix(_SQLITE)) if url.startswith(_SQLITE) else None


class Head(NamedTuple):
    """The one row of `head`, as the driver gives it."""

    last_id: int
    audit_seq: int
    audit_hash: str
    alerts_version: int
    paused: str
    gap_until: float | None


HEAD_COLUMNS = ", ".join(Head._fields)


class Backend(ABC):
    engine: Engine
    shared: ClassVar[bool]
    """Whether several nodes may serve from it."""
    placeholder: ClassVar[str]
    skew = 0.0
    """Seconds by which the database's clock is ahead of this machine's, as of the last write."""
    timeline = 1
    """Rises each time that a standby or a recovered copy takes over, as of the last write."""

    @abstractmethod
    def begin_write(self, connection: Connection) -> tuple[Head, float]:
        """Take the one write lock. Returns the row that it locked, and the database's clock."""

    @abstractmethod
    def begin_read(self, connection: Connection) -> None:
        """Make every query until the transaction's end see one state."""

    @abstractmethod
    def lock_for_migration(self, connection: Connection) -> None: ...

    @abstractmethod
    async def listen(self, hear: Callable[[str | None], None]) -> None:
        """Call `hear` with what other processes announce, and with None if news may be missed."""

    def announce(self, connection: Connection, news: str) -> None:  # noqa: B027 - optional
        """Tell the other nodes, once the transaction commits."""

    def tidy(self) -> None:  # noqa: B027 - optional
        """Do work that would otherwise fall on a commit. Called about once a second."""

    def serving(self) -> AbstractContextManager[None]:
        """Keep out a second dispatching process, where the database can serve only one."""
        return nullcontext()
