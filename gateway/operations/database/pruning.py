"""Removes what the last archive holds, in steps so short that no alert notices them."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic

import orjson
from sqlalchemy import delete, exists, func, insert, select, text

from gateway.audit import block_index
from gateway.audit.proof.checkpoint import Checkpoint, last_archive
from gateway.errors import UserError
from gateway.store.audit_entry import Event
from gateway.store.errors import StoreUnavailable
from gateway.store.schema import (
    DeliveryState,
    alerts,
    audit,
    audit_spans,
    blobs,
    chain_members,
    checkpoints,
    deliveries,
    requests,
)
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_ALERTS_A_STEP = 20
_ROWS_A_STEP = 250
_PATIENCE = 60

Step = Callable[[Checkpoint, Transaction], bool]
"""Returns whether there is more to do."""


async def prune(store: Store, actor: str) -> None:
    """Delete what is archived. It can be cut short at any point, and run again."""
    archive = await store.read(last_archive)
    if archive is None or await store.write(partial(_is_pruned, archive)):
        return
    steps: tuple[Step, ...] = (
        *(_remove_alerts, _remove_problem_notices),
        *(_remove_entries, _remove_checkpoints, _remove_block_index_rows),
        partial(_finish, actor),
    )
    for step in steps:
        more, worked_at = True, monotonic()
        while more:
            began = monotonic()
            try:
                more = await store.write(partial(step, archive))
                worked_at = monotonic()
            except StoreUnavailable:
                if began - worked_at > _PATIENCE:
                    raise
            # Another process that waits for SQLite's lock polls for it, and must find it free.
            await asyncio.sleep(min(1, 0.01 + 2 * (monotonic() - began)))


def _is_pruned(archive: Checkpoint, tx: Transaction) -> bool:
    latest = select(audit.c.body).where(audit.c.kind == Event.PRUNED).order_by(audit.c.seq.desc())
    body = tx.execute(latest.limit(1)).scalar()
    return body is not None and orjson.loads(body)["through"] == archive.seq


def _remove_alerts(archive: Checkpoint, tx: Transaction) -> bool:
    oldest = select(*alerts.c["id", "chain"]).where(alerts.c.id <= archive.last_alert)
    rows = tx.execute(oldest.order_by(alerts.c.id).limit(_ALERTS_A_STEP)).all()
    if not rows:
        return False
    theirs = deliveries.c.alert.in_([row.id for row in rows])
    sent = tx.execute(select(deliveries.c.blob, deliveries.c.state).where(theirs)).all()
    if any(row.state in (DeliveryState.PENDING, DeliveryState.HELD) for row in sent):
        raise UserError("an archived alert has a new delivery; run this again when that has ended")
    tx.execute(delete(blobs).where(blobs.c.id.in_({row.blob for row in sent})))
    tx.execute(delete(deliveries).where(theirs))
    tx.execute(delete(alerts).where(alerts.c.id.in_([row.id for row in rows])))
    emptied = ~exists().where(alerts.c.chain == chain_members.c.chain)
    chains = chain_members.c.chain.in_({row.chain for row in rows})
    tx.execute(delete(chain_members).where(chains, emptied))
    return True


def _remove_problem_notices(archive: Checkpoint, tx: Transaction) -> bool:
    """Delete the archived deliveries that belong to no alert."""
    left = select(*deliveries.c["id", "blob"]).where(deliveries.c.alert <= archive.last_alert)
    rows = tx.execute(left.limit(_ROWS_A_STEP)).all()
    tx.execute(delete(blobs).where(blobs.c.id.in_({row.blob for row in rows})))
    tx.execute(delete(deliveries).where(deliveries.c.id.in_([row.id for row in rows])))
    return bool(rows)


def _remove_entries(archive: Checkpoint, tx: Transaction) -> bool:
    oldest = select(*audit.c["seq", "body"]).where(audit.c.seq <= archive.seq)
    rows = tx.execute(oldest.order_by(audit.c.seq).limit(_ROWS_A_STEP)).all()
    if not rows:
        return False
    cited = [entry["blob"] for row in rows if "blob" in (entry := orjson.loads(row.body))]
    tx.execute(delete(blobs).where(blobs.c.id.in_(cited)))
    with _allowing_deletion(tx):
        tx.execute(delete(audit).where(audit.c.seq <= rows[-1].seq))
    return True


def _remove_checkpoints(archive: Checkpoint, tx: Transaction) -> bool:
    """Delete the periodic checkpoints of archived entries.

    Those with a purpose are few, and still explain the checkpoint file.
    """
    old = select(checkpoints.c.id).where(
        checkpoints.c.seq <= archive.seq, checkpoints.c.purpose.is_(None)
    )
    some = checkpoints.c.id.in_(old.order_by(checkpoints.c.id).limit(_ROWS_A_STEP))
    return bool(tx.execute(delete(checkpoints).where(some)).rowcount)


def _remove_block_index_rows(archive: Checkpoint, tx: Transaction) -> bool:
    oldest = select(func.min(audit_spans.c.block)).scalar_subquery()
    wholly_before = audit_spans.c.block < (archive.seq + 1) // block_index.BLOCK
    removal = delete(audit_spans).where(audit_spans.c.block == oldest, wholly_before)
    return bool(tx.execute(removal).rowcount)


def _finish(actor: str, archive: Checkpoint, tx: Transaction) -> bool:
    block = (archive.seq + 1) // block_index.BLOCK
    if tx.execute(delete(audit_spans).where(audit_spans.c.block == block)).rowcount:
        left = tx.execute(block_index.summary(archive.seq + 1, (block + 1) * block_index.BLOCK - 1))
        tx.execute(insert(audit_spans), [row._asdict() for row in left])
    tx.execute(delete(requests).where(requests.c.id <= archive.last_alert))
    tx.next_alerts_version()
    tx.audit(Event.PRUNED, actor=actor, through=archive.seq)
    return False


@contextmanager
def _allowing_deletion(tx: Transaction) -> Iterator[None]:
    """Lifts the append-only trigger within this transaction; no other ever sees it gone."""
    if tx.execute(select(1)).context.dialect.name == "postgresql":
        # NOWAIT: to wait for a vacuum here would be to keep alerts waiting too.
        tx.execute(text("LOCK TABLE audit IN SHARE ROW EXCLUSIVE MODE NOWAIT"))
        tx.execute(text("ALTER TABLE audit DISABLE TRIGGER USER"))
        yield
        tx.execute(text("ALTER TABLE audit ENABLE TRIGGER USER"))
        return
    trigger = text("SELECT sql FROM sqlite_master WHERE name = 'audit_no_delete'")
    definition = tx.execute(trigger).scalar()
    tx.execute(text("DROP TRIGGER IF EXISTS audit_no_delete"))
    yield
    if definition:
        tx.execute(text(definition))
