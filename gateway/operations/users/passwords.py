"""Passwords, hashed with argon2id. A hash takes tens of milliseconds, so it is made on a thread."""

import asyncio
import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from gateway.errors import UserError

SHORTEST = 12
LONGEST = 256

# 19 MiB and one thread: a flood of log-ins takes at most that, and one core, from the alerts.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
_THREAD = ThreadPoolExecutor(1, thread_name_prefix="passwords")


class WeakPassword(UserError):
    pass


def random_password() -> str:
    """Make a password of about 80 bits, in letters that are hard to misread."""
    letters = "abcdefghjkmnpqrstuvwxyz23456789"
    return "-".join("".join(secrets.choice(letters) for _ in range(4)) for _ in range(4))


async def hash_password(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise WeakPassword(f"A password has {SHORTEST} to {LONGEST} characters.")
    return await asyncio.wrap_future(_THREAD.submit(_HASHER.hash, _as_bytes(password)))


async def password_matches(hashed: str | None, password: str) -> bool:
    """Check a password against its hash.

    Takes as long without a hash, so that the time does not tell which names exist.
    """
    return await asyncio.wrap_future(_THREAD.submit(_matches, hashed, _as_bytes(password)))


def _matches(hashed: str | None, password: bytes) -> bool:
    if hashed is None:
        _HASHER.hash(password)
        return False
    try:
        return _HASHER.verify(hashed, password)
    except VerificationError:
        return False


def _as_bytes(password: str) -> bytes:
    # A Chinese input method may be left in full-width mode.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
