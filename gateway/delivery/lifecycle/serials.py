"""Serial numbers of cell broadcasts (3GPP TS 23.041, 9.4.1.2.1).

A phone drops, unseen, a message whose identifier and serial it has had in the last 24 hours.
Each message identifier therefore counts through all 16,384 serials of its scope in turn.
"""

from gateway.store.queries import serials
from gateway.store.transaction import Transaction

PHONES_REMEMBER = 24 * 3600
SERIALS = 1 << 14

_WHOLE_NETWORK = 1 << 14
_MESSAGE_CODES = 1 << 10


def serial_of(number: int) -> int:
    """The message code counts first, so that no two neighbours look like one message's updates."""
    update_number, message_code = divmod(number % SERIALS, _MESSAGE_CODES)
    return _WHOLE_NETWORK | message_code << 4 | update_number


def take_serial(tx: Transaction, message_id: int, expires: float) -> int | None:
    """None if phones may still remember the next one."""
    number = serials.last_number(tx, message_id) + 1
    if number > SERIALS:
        until = serials.used_until(tx, message_id, number - SERIALS)
        if until is not None and tx.now < until + PHONES_REMEMBER:
            return None
        serials.forget(tx, message_id, number - SERIALS)
    serials.add(tx, message_id, number, expires)
    return serial_of(number)


def extend_serial(tx: Transaction, message_id: int, serial: int, expires: float) -> None:
    """Keep a serial from being used again while an Update carries it on."""
    in_round = (serial & 0xF) * _MESSAGE_CODES + (serial >> 4) % _MESSAGE_CODES
    last = serials.last_number(tx, message_id)
    serials.extend(tx, message_id, last - (last - in_round) % SERIALS, expires)
