"""Small named JSON values that outlive a restart and are shared by all nodes."""

from typing import Any

from sqlalchemy import ColumnElement, delete, select

from gateway.store.database import Database
from gateway.store.schema import memory
from gateway.store.store import Store
from gateway.store.transaction import Transaction


def _named(owner: str, name: str) -> ColumnElement[bool]:
    return (memory.c.owner == owner) & (memory.c.name == name)


def recall(database: Database, owner: str, name: str) -> Any:
    return database.execute(select(memory.c.value).where(_named(owner, name))).scalar()


def recall_all(database: Database, owner: str) -> dict[str, Any]:
    rows = database.execute(select(memory.c.name, memory.c.value).where(memory.c.owner == owner))
    return {row.name: row.value for row in rows}


def remember(tx: Transaction, owner: str, name: str, value: Any) -> None:
    """Store the value under this name, or delete the name if the value is None."""
    tx.execute(delete(memory).where(_named(owner, name)))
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
