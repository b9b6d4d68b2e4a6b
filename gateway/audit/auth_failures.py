"""Audits requests without a valid token, in few entries, so that a flood cannot fill the log."""

import asyncio
from contextlib import suppress

from gateway.store.audit_entry import Event
from gateway.store.errors import StoreUnavailable
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_QUIET_SECONDS = 60
_ORIGINS_NAMED = 10


class AuthFailures:
    """Audits failed authentications.

    The first is audited at once. Those of the next minute make one entry together.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._count = 0
        self._origins: set[str] = set()
        self._seen = asyncio.Event()

    def note(self, origin: str | None) -> None:
        self._count += 1
        if origin and len(self._origins) < _ORIGINS_NAMED:
            self._origins.add(origin)
        self._seen.set()

    async def run(self) -> None:
        try:
            while await self._seen.wait():
                await self._audit()
                await asyncio.sleep(_QUIET_SECONDS)
        finally:
            if self._count:
                await self._audit()

    async def _audit(self) -> None:
        count, origins = self._count, sorted(self._origins)
        self._count, self._origins = 0, set()
        self._seen.clear()

        def record(tx: Transaction) -> None:
            tx.audit(
                Event.REFUSED,
                status=401,
                code="unauthorized",
                message="no valid token",
                count=count,
                origin=" ".join(origins),
            )

        with suppress(StoreUnavailable):
            await self._store.write(record)
