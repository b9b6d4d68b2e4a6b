"""Adding and changing users. Each change is audited under the name of whoever made it."""

import getpass
import os
import re

from gateway.config.errors import suggest
from gateway.config.load import Config
from gateway.errors import StateConflict
from gateway.operations.users.passwords import hash_password, random_password
from gateway.operations.users.roles import Role, User
from gateway.operations.users.tokens import Issued, issue_token, revoke_token
from gateway.operations.users.two_people import others_behind, people_behind
from gateway.store.audit_entry import Actor, Event
from gateway.store.database import Database, ReadConnection
from gateway.store.queries import users
from gateway.store.records import StoredToken, StoredUser, Totp
from gateway.store.store import Store
from gateway.store.transaction import Transaction

NAME = re.compile(r"[^\W_][\w.@-]{0,63}")

_NO_CONSOLE = "A partner's user has the API only, and so no password."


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
    return User(Actor(row.name), Role(row.role), row.partner) if row and not row.disabled else None


def users_with_tokens(connection: ReadConnection) -> list[tuple[StoredUser, list[StoredToken]]]:
    tokens, everyone = users.api_tokens(connection), users.everyone(connection)
    return [(user, [token for token in tokens if token.owner == user.name]) for user in everyone]


def require_partner(config: Config, partner: str | None) -> None:
    """Refuse a name that is no partner's, since its user would see nothing and not know why."""
    names = [one.settings.name for one in config.partners]
    if partner is not None and partner not in names:
        hint = f"; {suggest(partner, names)}" if names else "."
        raise StateConflict("unknown-partner", f"The config has no partner {partner!r}{hint}")


async def add_user(
    store: Store,
    name: str,
    role: Role,
    *,
    partner: str | None = None,
    password: str | None = None,
    actor: str,
) -> Issued:
    """Add a user.

    Returns the user's first API token. Without a password, the console is closed to them.
    """
    if not NAME.fullmatch(name):
        raise StateConflict("bad-name", "A name has up to 64 letters, digits and . @ _ - only.")
    if (role is Role.PARTNER) != bool(partner):
        raise StateConflict("partner-role", "The role partner, and no other, names a partner.")
    if partner and password is not None:
        raise StateConflict("partner-role", _NO_CONSOLE)
    hashed = None if password is None else await hash_password(password)

    def add(tx: Transaction) -> Issued:
        for taken in users.names(tx):
            if taken.casefold() == name.casefold():
                raise StateConflict("name-taken", f"There is already a user named {taken}.")
        user = StoredUser(
            name=name,
            role=role,
            password=hashed,
            disabled=False,
            created_at=tx.now,
            partner=partner,
            known_to=others_behind(actor, besides=name) if hashed else None,
        )
        users.add(tx, user)
        tx.audit(Event.USER_ADDED, actor=actor, user=name, role=role, for_partner=partner)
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

    A new password ends the user's sessions, and one that someone else resets revokes their tokens.
    Disabling does both, and enabling the user again restores neither.
    """
    if name == actor and (disabled or role not in (None, Role.ADMIN)):
        raise StateConflict("own-account", "Another admin must disable or demote you.")
    hashed = None if password is None else await hash_password(password)

    def change(tx: Transaction) -> None:
        user = _existing(tx, name)
        if role and (role is Role.PARTNER) != bool(user.partner):
            raise StateConflict("partner-role", "For a change to or from partner, add a new user.")
        if hashed and user.partner:
            raise StateConflict("partner-role", _NO_CONSOLE)
        new = user._replace(
            role=role or user.role, disabled=user.disabled if disabled is None else disabled
        )
        if hashed:
            new = new._replace(password=hashed, known_to=others_behind(actor, besides=name))
        _save(tx, user, new, actor)
        # `user password` right after `user add` resets nothing: the new token must stay.
        if hashed and actor != name and (user.password or people_behind(actor)):
            for token in users.api_tokens(tx):
                if token.owner == name:
                    revoke_token(tx, name, token.id, actor=actor)

    await store.write(change)


async def set_own_password(store: Store, actor: Actor, password: str) -> StoredUser:
    """Change the password of a user who has just given the old one. Nobody else knows the new."""
    hashed = await hash_password(password)

    def change(tx: Transaction) -> StoredUser:
        user = _existing(tx, actor)
        return _save(tx, user, user._replace(password=hashed, known_to=None), actor)

    return await store.write(change)


async def set_totp(store: Store, name: str, totp: Totp | None, *, actor: str) -> StoredUser:
    """Give a user a second factor, or take it away. Either ends their sessions."""

    def change(tx: Transaction) -> StoredUser:
        user = _existing(tx, name)
        return _save(tx, user, user._replace(totp=totp), actor)

    return await store.write(change)


async def add_token(store: Store, name: str, label: str, *, actor: str) -> Issued:
    def add(tx: Transaction) -> Issued:
        if _existing(tx, name).disabled:
            raise StateConflict("user-disabled", f"{name} is disabled. Enable the user first.")
        return issue_token(tx, name, label, actor=actor)

    return await store.write(add)


def _save(tx: Transaction, old: StoredUser, new: StoredUser, actor: str) -> StoredUser:
    if new == old:
        return new
    users.save(tx, new)
    if new.disabled:
        users.remove_tokens_and_sessions_of(tx, new.name)
    elif (new.password, new.totp) != (old.password, old.totp):
        users.remove_sessions_of(tx, new.name)
    tx.audit(
        Event.USER_CHANGED,
        actor=actor,
        user=new.name,
        role=None if new.role == old.role else new.role,
        disabled=None if new.disabled == old.disabled else new.disabled,
        new_password=new.password != old.password or None,
        totp=None if new.totp == old.totp else bool(new.totp),
    )
    return new


def _existing(tx: Transaction, name: str) -> StoredUser:
    if user := find_user(tx, name):
        return user
    raise StateConflict("no-such-user", f"There is no user named {name!r}.")
