"""Serial numbers of cell broadcasts (3GPP TS 23.041, 9.4.1.2.1).

A phone drops, unseen, a message whose identifier and serial it has had in the last 24 hours.
Each message identifier therefore counts through all 16,384 serials of its scope in turn.
"""

from sqlalchemy import bindparam, delete, func, select

from gateway.store.prepared import Prepared
from gateway.store.schema import serials
from gateway.store.transaction import Transaction

PHONES_REMEMBER = 24 * 3600
SERIALS = 1 << 14

_WHOLE_NETWORK = 1 << 14
_MESSAGE_CODES = 1 << 10
_SAME_ID = serials.c.message_id == bindparam("message_id")
_LAST = Prepared(select(func.max(serials.c.number)).where(_SAME_ID))
_A_ROUND_AGO = _SAME_ID & (serials.c.number == bindparam("number"))
_USED_UNTIL = Prepared(select(serials.c.used_until).where(_A_ROUND_AGO))
_FORGET = Prepared(delete(serials).where(_A_ROUND_AGO))


def serial_of(number: int) -> int:
    """The message code counts first, so that no two neighbours look like one message's updates."""
    update_number, message_code = divmod(number % SERIALS, _MESSAGE_CODES)
    return _WHOLE_NETWORK | message_code << 4 | update_number


def take_serial(tx: Transaction, message_id: int, expires: float) -> int | None:
    """None if phones may still remember the next one."""
    unwritten = [row["number"] for row in tx.new_rows(serials) if row["message_id"] == message_id]
    last = max(unwritten) if unwritten else tx.peek(_LAST, {"message_id": message_id})[0][0]
    number = (last or 0) + 1
    if number > SERIALS:
        same_serial = {"message_id": message_id, "number": number - SERIALS}
        if any(tx.now < until + PHONES_REMEMBER for (until,) in tx.peek(_USED_UNTIL, same_serial)):
            return None
        tx.peek(_FORGET, same_serial)
    tx.insert(serials, {"message_id": message_id, "number": number, "used_until": expires})
    return serial_of(number)
