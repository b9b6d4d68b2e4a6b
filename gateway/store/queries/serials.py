"""The cell broadcasts of the last day, numbered for each message identifier."""

from sqlalchemy import bindparam, delete, func, select, update

from gateway.store.prepared import Prepared
from gateway.store.schema import serials
from gateway.store.transaction import Transaction

_SAME_ID = serials.c.message_id == bindparam("message_id")
_THIS = _SAME_ID & (serials.c.number == bindparam("number"))
_LAST = Prepared(select(func.max(serials.c.number)).where(_SAME_ID))
_USED_UNTIL = Prepared(select(serials.c.used_until).where(_THIS))
_FORGET = Prepared(delete(serials).where(_THIS))
_EXTEND = Prepared(
    update(serials)
    .where(serials.c.message_id == bindparam("of"), serials.c.number == bindparam("nth"))
    .where(serials.c.used_until < bindparam("until"))
    .values(used_until=bindparam("until"))
)


def last_number(tx: Transaction, message_id: int) -> int:
    """Find the highest number that the message identifier has used, or 0."""
    latest_first = reversed(tx.new_rows(serials))
    unwritten = next((row["number"] for row in latest_first if row["message_id"] == message_id), 0)
    return unwritten or tx.peek(_LAST, {"message_id": message_id})[0][0] or 0


def used_until(tx: Transaction, message_id: int, number: int) -> float | None:
    """Find when that broadcast expires, if it is on record."""
    rows = tx.peek(_USED_UNTIL, {"message_id": message_id, "number": number})
    return rows[0][0] if rows else None


def add(tx: Transaction, message_id: int, number: int, used_until: float) -> None:
    tx.insert(serials, {"message_id": message_id, "number": number, "used_until": used_until})


def forget(tx: Transaction, message_id: int, number: int) -> None:
    tx.peek(_FORGET, {"message_id": message_id, "number": number})


def extend(tx: Transaction, message_id: int, number: int, used_until: float) -> None:
    """Record that the broadcast now lasts at least until then."""
    tx.run(_EXTEND, {"of": message_id, "nth": number, "until": used_until})
