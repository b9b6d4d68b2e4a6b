"""All that differs between SQLite and PostgreSQL."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

from sqlalchemy import Connection, Engine

PATIENCE = 2.0
"""Seconds to wait for a lock or a connection before the store counts as unavailable."""


class Backend(ABC):
    engine: Engine
    shared: ClassVar[bool]
    """Whether several nodes may serve from it."""
    placeholder: ClassVar[str]
    skew = 0.0
    """Seconds by which the database's clock is ahead of this machine's, as of the last write."""

    @abstractmethod
    def begin_write(self, connection: Connection) -> tuple[Any, ...]:
        """Take the one write lock. Returns `head`'s columns, then the database's clock."""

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
        """Work that would otherwise fall on a commit. Called about once a second."""

    def serving(self) -> AbstractContextManager[None]:
        """Held by a process that dispatches."""
        return nullcontext()
