"""A coarse index of the audit log. It is built in the background, so no alert waits for it.

An index for each combination of filters would slow every commit. Instead, once a block of entries
is full, a row notes the span of each combination of values in it. A search reads only the spans
that can match, and scans the entries that are not summarised yet.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from sqlalchemy import BigInteger, Connection, Select, func, insert, literal_column, select

from gateway.store.errors import StoreUnavailable
from gateway.store.schema import audit, audit_spans
from gateway.store.store import Store
from gateway.store.transaction import Transaction

BLOCK = 2048
FACETS = ("kind", "actor", "partner", "channel", "state")

_INTERVAL = 5
_BREATH = 0.005


def summary(first_seq: int, last_seq: int | None = None) -> Select[Any]:
    """Build the query for the index rows that these entries call for."""
    block = (audit.c.seq // literal_column(str(BLOCK), BigInteger)).label("block")
    # With `|| ''` the planner does not walk a whole index to save itself the sorting.
    facets = [(audit.c[name].op("||")(literal_column("''"))).label(name) for name in FACETS]
    rows = select(
        block,
        func.min(audit.c.seq).label("first_seq"),
        func.max(audit.c.seq).label("last_seq"),
        func.min(audit.c.at).label("earliest"),
        func.max(audit.c.at).label("latest"),
        func.min(audit.c.alert).label("first_alert"),
        func.max(audit.c.alert).label("last_alert"),
        *facets,
    ).where(audit.c.seq >= first_seq)
    if last_seq is not None:
        rows = rows.where(audit.c.seq <= last_seq)
    return rows.group_by(block, *(facet.element for facet in facets))


def first_unsummarised(database: Connection | Transaction) -> int:
    last_block = database.execute(select(func.max(audit_spans.c.block))).scalar()
    return 0 if last_block is None else (last_block + 1) * BLOCK


async def summarise(store: Store) -> None:
    """Bring the index up to date, a block at a time."""
    while rows := await store.read(_next_full_block):
        await store.write(partial(_keep, rows))
        await asyncio.sleep(_BREATH)


async def keep_summarising(store: Store) -> None:
    while True:
        with suppress(StoreUnavailable):
            await summarise(store)
        await asyncio.sleep(_INTERVAL)


def _next_full_block(connection: Connection) -> list[dict[str, Any]]:
    later = select(func.min(audit.c.seq)).where(audit.c.seq >= first_unsummarised(connection))
    if (first := connection.execute(later).scalar()) is None:
        return []
    last = first - first % BLOCK + BLOCK - 1
    if connection.execute(select(func.max(audit.c.seq))).scalar_one() < last:
        return []
    return [row._asdict() for row in connection.execute(summary(first, last))]


def _keep(rows: Sequence[dict[str, Any]], tx: Transaction) -> None:
    if rows[0]["first_seq"] >= first_unsummarised(tx):  # or another node was quicker
        tx.execute(insert(audit_spans), rows)
