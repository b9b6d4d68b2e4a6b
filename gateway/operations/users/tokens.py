"""API tokens and console sessions. Both are random secrets, of which the store has only digests.

Each use is looked up, with no cache, so a revocation holds at once on every node.
"""

import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256

from gateway.errors import StateConflict
from gateway.operations.users.roles import Role, User
from gateway.operations.users.two_people import others_behind
from gateway.store.audit_entry import Actor, Event
from gateway.store.queries import users
from gateway.store.records import StoredToken, StoredUser
from gateway.store.store import Store
from gateway.store.transaction import Transaction

API_PREFIX = "cgu_"
SESSION_PREFIX = "cgs_"
SESSION_SECONDS = 13 * 3600
"""A twelve-hour shift and its handover."""

_RANDOM_PART = re.compile(r"[0-9a-f]{64}")


@dataclass(frozen=True)
class Issued:
    id: int
    secret: str = field(repr=False)


def has_form(secret: str, prefix: str) -> bool:
    return secret.startswith(prefix) and bool(_RANDOM_PART.fullmatch(secret, len(prefix)))


async def holder_of(
    store: Store, secret: str, prefix: str, now: float, origin: str | None
) -> User | None:
    if not has_form(secret, prefix):
        return None
    row = await store.read(lambda connection: users.holder_of(connection, _digest(secret)))
    if row is None or (row.expires is not None and row.expires <= now):
        return None
    credential = {"by_token" if row.expires is None else "by_session": row.id}
    name = Actor(row.name, row.known_to or (), **credential, origin=origin)
    return User(name, Role(row.role), row.partner, row.has_totp)


def issue_token(tx: Transaction, owner: str, label: str, *, actor: str) -> Issued:
    issued = _issue(tx, API_PREFIX, owner, label, None, others_behind(actor, besides=owner))
    tx.audit(Event.TOKEN_ISSUED, actor=actor, user=owner, token_id=issued.id, label=label or None)
    return issued


def revoke_token(tx: Transaction, owner: str, token_id: int, *, actor: str) -> None:
    if not users.remove_api_token(tx, owner, token_id):
        raise StateConflict("no-such-token", f"{owner} has no token {token_id}.")
    tx.audit(Event.TOKEN_REVOKED, actor=actor, user=owner, token_id=token_id)


def start_session(
    tx: Transaction, user: StoredUser, origin: str | None, *, second_factor: str | None = None
) -> str:
    users.remove_expired_sessions(tx)
    issued = _issue(tx, SESSION_PREFIX, user.name, "", tx.now + SESSION_SECONDS, user.known_to)
    actor = Actor(user.name, by_session=issued.id, origin=origin)
    tx.audit(Event.LOGIN, actor=actor, second_factor=second_factor)
    return issued.secret


def end_session(tx: Transaction, owner: str, secret: str) -> None:
    users.remove_session(tx, _digest(secret))
    tx.audit(Event.LOGOUT, actor=owner)


def _issue(
    tx: Transaction,
    prefix: str,
    owner: str,
    label: str,
    expires: float | None,
    known_to: Sequence[str] | None,
) -> Issued:
    issued = Issued(tx.next_id(), prefix + secrets.token_hex(32))
    token = StoredToken(
        id=issued.id,
        digest=_digest(issued.secret),
        owner=owner,
        label=label,
        created_at=tx.now,
        expires=expires,
        known_to=known_to,
    )
    users.add_token(tx, token)
    return issued


def _digest(secret: str) -> str:
    return sha256(secret.encode()).hexdigest()
