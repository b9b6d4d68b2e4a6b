"""Adding and changing users. Each change is audited under the name of whoever made it."""

import getpass
import os
import re
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from gateway.errors import StateConflict
from gateway.operations.users.passwords import hash_password, random_password
from gateway.operations.users.roles import Role, User
from gateway.operations.users.tokens import Issued, end_sessions, issue_token
from gateway.store.audit_entry import Event
from gateway.store.schema import tokens, users
from gateway.store.store import Store
from gateway.store.transaction import Transaction

NAME = re.compile(r"[^\W_][\w.@-]{0,63}")


def shell_actor() -> str:
    """Who works straight on the database. No user's name can have the colon."""
    try:
        return f"shell:{os.environ.get('SUDO_USER') or getpass.getuser()}"
    except (KeyError, OSError):
        return f"shell:{os.getuid()}"


def find_user(database: Connection | Transaction, name: str) -> Row[Any] | None:
    if not NAME.fullmatch(name):
        return None
    return database.execute(select(users).where(users.c.name == name)).first()


def active_user(database: Connection | Transaction, name: str) -> User | None:
    row = find_user(database, name)
    return User(row.name, Role(row.role)) if row and not row.disabled else None


def users_with_tokens(connection: Connection) -> list[tuple[Row[Any], list[Row[Any]]]]:
    listed = tokens.c["id", "owner", "label", "created_at"]
    held = connection.execute(
        select(*listed).where(tokens.c.expires.is_(None)).order_by("id")
    ).all()
    everyone = connection.execute(select(users).order_by(users.c.disabled, users.c.name))
    return [(user, [token for token in held if token.owner == user.name]) for user in everyone]


async def add_user(
    store: Store, name: str, role: Role, *, password: str | None = None, actor: str
) -> Issued:
    """Returns the user's first API token. Without a password, the console is closed to them."""
    if not NAME.fullmatch(name):
        raise StateConflict("bad-name", "A name has up to 64 letters, digits and . @ _ - only.")
    hashed = None if password is None else await hash_password(password)

    def add(tx: Transaction) -> Issued:
        for taken in tx.execute(select(users.c.name)).scalars().all():
            if taken.casefold() == name.casefold():
                raise StateConflict("name-taken", f"There is already a user named {taken}.")
        row = {"name": name, "role": role, "password": hashed, "disabled": False}
        tx.execute(insert(users), row | {"created_at": tx.now})
        tx.audit(Event.USER_ADDED, actor=actor, user=name, role=role)
        return issue_token(tx, name, "", actor=actor)

    return await store.write(add)


async def add_user_with_random_password(
    store: Store, name: str, role: Role, *, actor: str
) -> tuple[str, str]:
    """Returns the password and an API token."""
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
    """A new password ends the user's sessions. Disabling also revokes their tokens, for good."""
    if name == actor and (disabled or role not in (None, Role.ADMIN)):
        raise StateConflict("own-account", "Another admin must disable or demote you.")
    hashed = None if password is None else await hash_password(password)

    def change(tx: Transaction) -> None:
        user = _existing(tx, name)
        wanted = {"role": role, "disabled": disabled, "password": hashed}
        new = {key: to for key, to in wanted.items() if to not in (None, getattr(user, key))}
        if not new:
            return
        tx.execute(update(users).where(users.c.name == name).values(new))
        if disabled:
            tx.execute(delete(tokens).where(tokens.c.owner == name))
        elif hashed:
            end_sessions(tx, name)
        tx.audit(
            Event.USER_CHANGED,
            actor=actor,
            user=name,
            role=new.get("role"),
            disabled=new.get("disabled"),
            new_password=bool(hashed) or None,
        )

    await store.write(change)


async def add_token(store: Store, name: str, label: str, *, actor: str) -> Issued:
    def add(tx: Transaction) -> Issued:
        if _existing(tx, name).disabled:
            raise StateConflict("user-disabled", f"{name} is disabled. Enable the user first.")
        return issue_token(tx, name, label, actor=actor)

    return await store.write(add)


def _existing(tx: Transaction, name: str) -> Row[Any]:
    if user := find_user(tx, name):
        return user
    raise StateConflict("no-such-user", f"There is no user named {name!r}.")
