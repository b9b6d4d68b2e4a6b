"""Checks log-ins, and throttles guessing without letting a guesser lock the operators out.

Failures are counted by address, and by name and address together, so failures from one address
slow down no other. Behind a proxy all addresses are one. So a browser in which a user has
logged in before gets a mark, with which it has a count of its own and skips the queue.
"""

import asyncio
import hmac
import math
import re
import secrets
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

from gateway.audit.auth_failures import AuthFailures
from gateway.clock import Clock
from gateway.operations.users.accounts import find_user
from gateway.operations.users.passwords import password_matches
from gateway.operations.users.tokens import start_session
from gateway.operations.users.totp import after_use
from gateway.store.audit_entry import Event
from gateway.store.queries import users
from gateway.store.records import StoredUser
from gateway.store.store import Store
from gateway.store.transaction import Transaction

FREE_TRIES = 5
FREE_TRIES_AN_ADDRESS = 30
LONGEST_WAIT = 60
MARK = re.compile(r"[0-9a-f]{16}\.[0-9a-f]{64}")

_FORGOTTEN_AFTER = 900
_MOST_COUNTS = 10_000
_MOST_WAITING = 8
_PAUSE = 0.1
"""Seconds after a failure, in which no other unmarked try is hashed."""
_AUDIT_EVERY = 60


class WrongPassword(Exception):
    pass


class Throttled(Exception):
    def __init__(self, seconds: float) -> None:
        self.seconds = math.ceil(seconds)


@dataclass(frozen=True)
class Admitted:
    session: str = field(repr=False)
    mark: str = field(repr=False)


class Throttle:
    """Slows down repeated tries.

    After the free tries, each one waits 2, 4, 8 … seconds, and a minute at most.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._tries: dict[Hashable, tuple[int, float]] = {}

    def take(self, free_tries: Mapping[Hashable, int]) -> None:
        """Count a try before it is checked, so that many at once gain nothing."""
        now = self._clock()
        counts = {}
        for key, free in free_tries.items():
            count, last = self._tries.get(key, (0, now))
            counts[key] = count = count if now - last < _FORGOTTEN_AFTER else 0
            if count >= free and (wait := last + _wait(count - free) - now) > 0:
                raise Throttled(wait)
        for key, count in counts.items():
            self._tries.pop(key, None)
            self._tries[key] = (count + 1, now)
        while len(self._tries) > _MOST_COUNTS:
            del self._tries[next(iter(self._tries))]

    def forget(self, key: Hashable) -> None:
        self._tries.pop(key, None)

    def refund(self, key: Hashable) -> None:
        if key in self._tries:
            count, last = self._tries[key]
            self._tries[key] = (count - 1, last)


class Logins:
    def __init__(self, store: Store, auth_failures: AuthFailures, clock: Clock) -> None:
        self._store = store
        self._auth_failures = auth_failures
        self._clock = clock
        self._throttle = Throttle(clock)
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._audited: dict[str, float] = {}

    async def log_in(
        self, name: str, password: str, origin: str | None, marks: Sequence[str], code: str = ""
    ) -> Admitted:
        """Check the password and code, and start a session. Raises WrongPassword or Throttled."""
        user = await self._store.read(lambda connection: find_user(connection, name))
        mark = next((mark for mark in marks if user and _is_marked(user, mark)), None)
        try:
            if mark:
                self._throttle.take({mark: FREE_TRIES})
                await self._check(user, password, origin)
                self._throttle.forget(mark)
            else:
                await self._check_in_turn(name, user, password, origin)
            assert user is not None
            admitted = await self._spend_code(user, code, origin)
        except Throttled:
            self._auth_failures.note(origin)
            raise

        def start(tx: Transaction) -> str | None:
            # Meanwhile the password may have been changed, or the code used on another node.
            if find_user(tx, name) != user:
                return None
            users.save(tx, admitted)
            return start_session(tx, admitted, origin, second_factor=_factor_used(user, admitted))

        if session := await self._store.write(start):
            return Admitted(session, mark or _mark(user, secrets.token_hex(8)))
        raise WrongPassword

    async def confirm(self, name: str, password: str, origin: str | None) -> None:
        """Check the password of a user who is logged in. Raises WrongPassword or Throttled."""
        user = await self._store.read(lambda connection: find_user(connection, name))
        self._throttle.take({("user", name): FREE_TRIES})
        await self._check(user, password, origin)
        self._throttle.forget(("user", name))

    async def _spend_code(self, user: StoredUser, code: str, origin: str | None) -> StoredUser:
        """Check the code after a right password, and return the user with that code used up.

        Wrong codes are counted by name alone: more addresses must not give more guesses.
        """
        if user.totp is None:
            return user
        self._throttle.take({("code", user.name): FREE_TRIES})
        if not (totp := after_use(user.totp, code, self._clock())):
            await self._refuse(user, origin)
        self._throttle.forget(("code", user.name))
        return user._replace(totp=totp)

    async def _check_in_turn(
        self, name: str, user: StoredUser | None, password: str, origin: str | None
    ) -> None:
        if self._waiting >= _MOST_WAITING:
            raise Throttled(1)
        self._throttle.take(
            {("pair", name, origin): FREE_TRIES, ("address", origin): FREE_TRIES_AN_ADDRESS}
        )
        self._waiting += 1
        try:
            async with self._turn:
                await self._check(user, password, origin)
        finally:
            self._waiting -= 1
        self._throttle.forget(("pair", name, origin))
        self._throttle.refund(("address", origin))

    async def _check(self, user: StoredUser | None, password: str, origin: str | None) -> None:
        hashed = user.password if user and not user.disabled else None
        if not await password_matches(hashed, password):
            await self._refuse(user, origin)

    async def _refuse(self, user: StoredUser | None, origin: str | None) -> NoReturn:
        await asyncio.gather(asyncio.sleep(_PAUSE), self._audit_failure(user, origin))
        raise WrongPassword

    async def _audit_failure(self, user: StoredUser | None, origin: str | None) -> None:
        """Audit a failed log-in.

        By name once a minute; the rest are only counted. An unknown name may be a password.
        """
        now = self._clock()
        if user is None or now < self._audited.get(user.name, 0) + _AUDIT_EVERY:
            self._auth_failures.note(origin)
            return
        self._audited[user.name] = now
        await self._store.write(
            lambda tx: tx.audit(Event.LOGIN_FAILED, actor=user.name, origin=origin)
        )


def _factor_used(before: StoredUser, after: StoredUser) -> str | None:
    if not (before.totp and after.totp):
        return None
    return "totp" if after.totp.last_step > before.totp.last_step else "recovery_code"


def _wait(tries_over: int) -> float:
    return min(2.0 ** min(tries_over + 1, 10), LONGEST_WAIT)


def _mark(user: StoredUser, nonce: str) -> str:
    """Make the mark of a browser in which the user has logged in.

    Signed with the password's hash: every node can check it, and a new password voids it.
    """
    assert user.password
    return f"{nonce}.{hmac.new(user.password.encode(), nonce.encode(), 'sha256').hexdigest()}"


def _is_marked(user: StoredUser, mark: str) -> bool:
    if not (user.password and MARK.fullmatch(mark)):
        return False
    return hmac.compare_digest(mark, _mark(user, mark.partition(".")[0]))
