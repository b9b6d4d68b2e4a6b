"""Small named JSON values that outlive a restart and are shared by all nodes."""

from typing import Any

from sqlalchemy import bindparam, delete, select

from gateway.store.database import Database
from gateway.store.prepared import Prepared
from gateway.store.schema import memory
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_NAMED = (memory.c.owner == bindparam("owner")) & (memory.c.name == bindparam("name"))
_RECALL = select(memory.c.value).where(_NAMED)
_FORGET = Prepared(delete(memory).where(_NAMED))


def recall(database: Database, owner: str, name: str) -> Any:
    return database.execute(_RECALL, {"owner": owner, "name": name}).scalar()


def recall_all(database: Database, owner: str) -> dict[str, Any]:
    rows = database.execute(select(memory.c.name, memory.c.value).where(memory.c.owner == owner))
    return {row.name: row.value for row in rows}


def remember(tx: Transaction, owner: str, name: str, value: Any) -> None:
    """Store the value under this name, or delete the name if the value is None."""
    tx.run(_FORGET, {"owner": owner, "name": name})
    if value is not None:
        tx.insert(memory, {"owner": owner, "name": name, "value": value})


class StoredMemory:
    def __init__(self, store: Store, owner: str) -> None:
        self._store = store
        self._owner = owner

    async def get(self, name: str) -> Any:
        return await self._store.read(lambda connection: recall(connection, self._owner, name))

    async def set(self, name: str, value: Any) -> None:
        await self._store.write(lambda tx: remember(tx, self._owner, name, value))
