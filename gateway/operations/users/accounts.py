"""Adding and changing users. Each change is audited under the name of whoever made it."""

import getpass
import os
import re

from gateway.errors import StateConflict
from gateway.operations.users.passwords import hash_password, random_password
from gateway.operations.users.roles import Role, User
from gateway.operations.users.tokens import Issued, issue_token
from gateway.store.audit_entry import Event
from gateway.store.database import Database, ReadConnection
from gateway.store.queries import users
from gateway.store.records import StoredToken, StoredUser
from gateway.store.store import Store
from gateway.store.transaction import Transaction

NAME = re.compile(r"[^\W_][\w.@-]{0,63}")


def shell_actor() -> str:
    """Name whoever works straight on the database. No user's name can have the colon."""
    try:
        return f"shell:{os.environ.get('SUDO_USER') or getpass.getuser()}"
    except (KeyError, OSError):
        return f"shell:{os.getuid()}"


def find_user(database: Database, name: str) -> StoredUser | None:
    if not NAME.fullmatch(name):
        return None
    return users.by_name(database, name)


def active_user(database: Database, name: str) -> User | None:
    row = find_user(database, name)
    return User(row.name, Role(row.role)) if row and not row.disabled else None


def users_with_tokens(connection: ReadConnection) -> list[tuple[StoredUser, list[StoredToken]]]:
    tokens, everyone = users.api_tokens(connection), users.everyone(connection)
    return [(user, [token for token in tokens if token.owner == user.name]) for user in everyone]


async def add_user(
    store: Store, name: str, role: Role, *, password: str | None = None, actor: str
) -> Issued:
    """Add a user.

    Returns the user's first API token. Without a password, the console is closed to them.
    """
    if not NAME.fullmatch(name):
        raise StateConflict("bad-name", "A name has up to 64 letters, digits and . @ _ - only.")
    hashed = None if password is None else await hash_password(password)

    def add(tx: Transaction) -> Issued:
        for taken in users.names(tx):
            if taken.casefold() == name.casefold():
                raise StateConflict("name-taken", f"There is already a user named {taken}.")
        user = StoredUser(name=name, role=role, password=hashed, disabled=False, created_at=tx.now)
        users.add(tx, user)
        tx.audit(Event.USER_ADDED, actor=actor, user=name, role=role)
        return issue_token(tx, name, "", actor=actor)

    return await store.write(add)


async def add_user_with_random_password(
    store: Store, name: str, role: Role, *, actor: str
) -> tuple[str, str]:
    """Add a user. Returns the password and an API token."""
    password = random_password()
    return password, (await add_user(store, name, role, password=password, actor=actor)).secret


async def change_user(
    store: Store,
    name: str,
    *,
    role: Role | None = None,
    disabled: bool | None = None,
    password: str | None = None,
    actor: str,
) -> None:
    """Change a user's role, password or access.

    A new password ends the user's sessions. Disabling also revokes their tokens, for good.
    """
    if name == actor and (disabled or role not in (None, Role.ADMIN)):
        raise StateConflict("own-account", "Another admin must disable or demote you.")
    hashed = None if password is None else await hash_password(password)

    def change(tx: Transaction) -> None:
        user = _existing(tx, name)
        new = user._replace(
            role=role or user.role,
            disabled=user.disabled if disabled is None else disabled,
            password=hashed or user.password,
        )
        if new == user:
            return
        users.save(tx, new)
        if disabled:
            users.remove_tokens_and_sessions_of(tx, name)
        elif hashed:
            users.remove_sessions_of(tx, name)
        tx.audit(
            Event.USER_CHANGED,
            actor=actor,
            user=name,
            role=None if new.role == user.role else new.role,
            disabled=None if new.disabled == user.disabled else new.disabled,
            new_password=bool(hashed) or None,
        )

    await store.write(change)


async def add_token(store: Store, name: str, label: str, *, actor: str) -> Issued:
    def add(tx: Transaction) -> Issued:
        if _existing(tx, name).disabled:
            raise StateConflict("user-disabled", f"{name} is disabled. Enable the user first.")
        return issue_token(tx, name, label, actor=actor)

    return await store.write(add)


def _existing(tx: Transaction, name: str) -> StoredUser:
    if user := find_user(tx, name):
        return user
    raise StateConflict("no-such-user", f"There is no user named {name!r}.")
