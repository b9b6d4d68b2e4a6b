"""Users, their API tokens and their console sessions."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, delete, insert, select, update

from gateway.store.database import Database
from gateway.store.json_values import reader_of
from gateway.store.queries.columns import read_as, select_fields
from gateway.store.records import StoredToken, StoredUser, Totp
from gateway.store.schema import tokens, users
from gateway.store.transaction import Transaction


class TokenHolder(NamedTuple):
    name: str
    role: str
    partner: str | None
    has_totp: bool
    id: int
    expires: float | None
    known_to: Sequence[str] | None
    """These three are the token's."""


_USERS = select_fields(StoredUser._fields, users, totp=read_as(reader_of(Totp), users.c.totp))
_IS_SESSION = tokens.c.expires.is_not(None)
_HOLDER = (
    select_fields(TokenHolder._fields, tokens, users, has_totp=users.c.totp.is_not(None))
    .join_from(users, tokens, tokens.c.owner == users.c.name)
    .where(tokens.c.digest == bindparam("digest"), ~users.c.disabled)
)


def by_name(database: Database, name: str) -> StoredUser | None:
    row = database.execute(_USERS.where(users.c.name == name)).first()
    return None if row is None else StoredUser._make(row)


def everyone(database: Database) -> list[StoredUser]:
    """List the users by name, the disabled ones last."""
    query = _USERS.order_by(users.c.disabled, users.c.name)
    return list(map(StoredUser._make, database.execute(query)))


def names(database: Database) -> Sequence[str]:
    return database.execute(select(users.c.name)).scalars().all()


def api_tokens(database: Database) -> list[StoredToken]:
    """List the API tokens of all users, oldest first."""
    query = select_fields(StoredToken._fields, tokens).where(~_IS_SESSION).order_by(tokens.c.id)
    return list(map(StoredToken._make, database.execute(query)))


def holder_of(database: Database, digest: str) -> TokenHolder | None:
    """Find whose token or session this is, unless that user is disabled."""
    row = database.execute(_HOLDER, {"digest": digest}).first()
    return None if row is None else TokenHolder._make(row)


def add(tx: Transaction, user: StoredUser) -> None:
    tx.execute(insert(users), user._asdict())


def save(tx: Transaction, user: StoredUser) -> None:
    tx.execute(update(users).where(users.c.name == user.name).values(user._asdict()))


def add_token(tx: Transaction, token: StoredToken) -> None:
    tx.execute(insert(tokens), token._asdict())


def remove_api_token(tx: Transaction, owner: str, token_id: int) -> bool:
    """Delete the token if it is this user's. Returns whether it was."""
    theirs = (tokens.c.id == token_id, tokens.c.owner == owner, ~_IS_SESSION)
    return bool(tx.execute(delete(tokens).where(*theirs)).rowcount)


def remove_session(tx: Transaction, digest: str) -> None:
    tx.execute(delete(tokens).where(tokens.c.digest == digest))


def remove_sessions_of(tx: Transaction, owner: str) -> None:
    tx.execute(delete(tokens).where(tokens.c.owner == owner, _IS_SESSION))


def remove_tokens_and_sessions_of(tx: Transaction, owner: str) -> None:
    tx.execute(delete(tokens).where(tokens.c.owner == owner))


def remove_expired_sessions(tx: Transaction) -> None:
    tx.execute(delete(tokens).where(tokens.c.expires <= tx.now))
