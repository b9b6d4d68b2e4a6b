"""What keeps a restored database from sounding phones again.

A backup knows nothing of what happened after it. So the copy itself is marked, and the first
gateway to serve it finishes the job, however the file was put in place. From then on, routing
holds the broadcast of any alert that was sent before that moment.
"""

import asyncio
import logging
import secrets
from contextlib import suppress

from sqlalchemy import delete, func, select, update

from gateway.audit.proof.checkpoint import Checkpoint
from gateway.audit.proof.key_files import KeyFiles
from gateway.clock import iso
from gateway.config.load import Config
from gateway.config.values import TAIWAN_MESSAGE_IDS
from gateway.delivery.lifecycle.serials import SERIALS
from gateway.delivery.lifecycle.withdrawal import AT_A_TIME, end_deliveries
from gateway.errors import UserError
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.key_values import recall, recall_all, remember
from gateway.store.queries import deliveries
from gateway.store.schema import DeliveryState, audit, nodes, requests, serials, tokens
from gateway.store.store import Store
from gateway.store.transaction import Transaction

LAST_ENTRY_TIME = select(audit.c.at).order_by(audit.c.seq.desc()).limit(1)

_OWNER = "backup"

log = logging.getLogger(__name__)


def is_marked(tx: Transaction) -> bool:
    return recall(tx, _OWNER, "made_at") is not None


def mark(tx: Transaction, *, made_at: float, actor: str | None) -> None:
    """Turn a copy into a backup."""
    _withdraw_broadcasts(tx, actor)
    tx.execute(update(requests).where(requests.c.open_until > tx.now).values(open_until=tx.now))
    tx.execute(delete(tokens).where(tokens.c.expires.is_not(None)))  # sessions
    tx.execute(delete(nodes))
    remember(tx, _OWNER, "made_at", made_at)


async def finish_restore(store: Store, config: Config) -> float:
    """Make a restored database fit to serve, if it is one.

    At each start, before anything is sent. Returns when the database was last restored.
    """
    signed = None
    with suppress(UserError):  # the signer reports it
        signed = await asyncio.to_thread(KeyFiles(config).last_checkpoint)
    return await store.write(lambda tx: _finish_restore(tx, config, signed, store.backend.shared))


def _finish_restore(
    tx: Transaction, config: Config, signed: Checkpoint | None, shared: bool
) -> float:
    kept = recall_all(tx, _OWNER)
    made_at = kept.get("made_at")
    if signed and signed.seq > tx.audit_seq and kept.get("lost") != signed.signature:
        remember(tx, _OWNER, "lost", signed.signature)
        # It went back in time by other means. A node that joins others leaves that to them.
        if made_at is None and not (shared and _is_served(tx)):
            made_at = tx.execute(LAST_ENTRY_TIME).scalar() or tx.now
            mark(tx, made_at=made_at, actor=None)
    if made_at is None:
        return float(kept.get("restored_at", 0))
    now = int(tx.now)  # CAP has whole seconds
    remember(tx, _OWNER, "made_at", None)
    remember(tx, _OWNER, "restored_at", now)
    tx.audit(Event.RESTORED, state_of=iso(made_at), serials_skipped=_skip_serials(tx, config))
    text = "the database is as it was at %s: broadcasts of alerts sent before now will be held"
    tx.after_commit.append(lambda: log.warning(text, iso(made_at)))
    return now


def _is_served(tx: Transaction) -> bool:
    return bool(tx.execute(select(1).where(nodes.c.lease_until > tx.database_time)).first())


def _withdraw_broadcasts(tx: Transaction, actor: str | None) -> None:
    reason = Reason.RESTORED_FROM_BACKUP
    # One that was waiting may have gone out since, so a Cancel must still stop it.
    deliveries.assume_pending_broadcasts_arrived(tx)
    while unsent := deliveries.unsent_broadcasts(tx, AT_A_TIME):
        end_deliveries(tx, unsent, DeliveryState.WITHDRAWN, reason, actor=actor)
    deliveries.forbid_retries_of_broadcasts(tx, reason)


def _skip_serials(tx: Transaction, config: Config) -> int:
    """Skip the serial numbers that may have been used since the backup.

    Leap about half way round. At random, as the same backup may be restored twice.
    """
    leap = SERIALS // 4 + secrets.randbelow(SERIALS // 2)
    settings = config.settings
    last = dict.fromkeys(TAIWAN_MESSAGE_IDS | {settings.routing.fallback_message_id}, 0)
    last |= dict.fromkeys(settings.routing.message_ids.values(), 0)
    last |= dict.fromkeys((rule.message_id for rule in settings.rules), 0)
    used = select(serials.c.message_id, func.max(serials.c.number).label("number")).group_by(
        serials.c.message_id
    )
    last |= {row.message_id: row.number for row in tx.execute(used)}
    for message_id, number in last.items():
        passed = (serials.c.message_id == message_id) & (
            serials.c.number <= number + leap - SERIALS
        )
        tx.execute(delete(serials).where(passed))
        tx.insert(serials, {"message_id": message_id, "number": number + leap, "used_until": 0})
    return leap
