"""Leaves out the serial numbers that a lost state of the database may have used."""

import secrets
from collections.abc import Iterable

from sqlalchemy import delete, func, select

from gateway.config.settings import GatewaySettings
from gateway.config.values import TAIWAN_MESSAGE_IDS
from gateway.delivery.lifecycle.serials import PHONES_REMEMBER, SERIALS
from gateway.store.schema import serials
from gateway.store.transaction import Transaction

_CLEARANCE = 512
"""How many serials on each side of the new one should be unknown to phones."""
_LANDINGS_TRIED = 64


def mark_used(tx: Transaction, rows: Iterable[tuple[int, int, float]]) -> None:
    """Record the serials that a journal names: message identifier, number and end of use."""
    for (message_id, number), used_until in {(id_, n): until for id_, n, until in rows}.items():
        tx.execute(
            delete(serials).where(serials.c.message_id == message_id, serials.c.number == number)
        )
        tx.insert(serials, {"message_id": message_id, "number": number, "used_until": used_until})


def leap(tx: Transaction, settings: GatewaySettings) -> int:
    """Skip about half of all serial numbers, and return how many.

    The distance is random, since the same backup may be restored twice. It avoids the serials that
    were in use before an earlier leap.
    """
    last = dict.fromkeys(TAIWAN_MESSAGE_IDS | {settings.routing.fallback_message_id}, 0)
    last |= dict.fromkeys(settings.routing.message_ids.values(), 0)
    last |= dict.fromkeys((rule.message_id for rule in settings.rules), 0)
    highest = select(serials.c.message_id, func.max(serials.c.number).label("number"))
    last |= {
        row.message_id: row.number for row in tx.execute(highest.group_by(serials.c.message_id))
    }
    remembered = serials.c.used_until > tx.now - PHONES_REMEMBER
    rows = tx.execute(select(serials.c.message_id, serials.c.number).where(remembered))
    taken = {(row.number - last[row.message_id]) % SERIALS for row in rows}
    distance = min(
        (SERIALS // 4 + secrets.randbelow(SERIALS // 2) for _ in range(_LANDINGS_TRIED)),
        key=lambda one: len(taken.intersection(range(one - _CLEARANCE, one + _CLEARANCE))),
    )
    for message_id, number in last.items():
        passed = serials.c.number <= number + distance - SERIALS
        tx.execute(delete(serials).where(serials.c.message_id == message_id, passed, ~remembered))
        # The first stands for those that were lost, so that the next leap keeps clear of them.
        tx.insert(serials, {"message_id": message_id, "number": number + 1, "used_until": tx.now})
        tx.insert(serials, {"message_id": message_id, "number": number + distance, "used_until": 0})
    return distance
