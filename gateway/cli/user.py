"""`cap-gateway user`."""

import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from rich.console import Console
from rich.table import Table

from gateway.cli.language import echo, say
from gateway.cli.options import config_option
from gateway.clock import in_taipei
from gateway.config.load import load_config
from gateway.operations.users.accounts import (
    add_token,
    add_user,
    change_user,
    require_partner,
    set_totp,
    shell_actor,
    users_with_tokens,
)
from gateway.operations.users.roles import Role
from gateway.operations.users.tokens import revoke_token
from gateway.server.event_loop import run
from gateway.store.store import Store, open_store

T = TypeVar("T")

_ROLES = click.Choice(Role, case_sensitive=False)


@click.group()
def user() -> None:
    """Manage the users of the console and the API.

    These commands work straight on the database, whether or not the gateway is running.
    """


@user.command()
@click.argument("name")
@click.option("--role", type=_ROLES, required=True, help="Auditors read, operators also act.")
@click.option("--partner", help="With --role partner: whose deliveries the token may read.")
@click.option("--password-stdin", is_flag=True, help="Read a password from standard input.")
@config_option
def add(
    name: str, role: Role, partner: str | None, password_stdin: bool, config_file: Path
) -> None:
    """Add a user, and print their API token as the last line.

    At a terminal it asks for a console password. A user without one has the API only.
    """
    require_partner(load_config(config_file), partner)
    secret = None
    if password_stdin:
        secret = _piped_password()
    elif role is not Role.PARTNER and sys.stdin.isatty() and sys.stdout.isatty():
        secret = _typed_password("Console password (blank for none)") or None
    issued = _on_store(
        config_file,
        lambda store: add_user(
            store, name, role, partner=partner, password=secret, actor=shell_actor()
        ),
        create=True,
    )
    if secret is None and not partner:
        echo(f"For the console, run: cap-gateway user password {name}", err=True)
    echo(f"Added the {role} {name}. This API token is shown only once:", err=True)
    click.echo(issued.secret)


@user.command("list")
@config_option
def list_users(config_file: Path) -> None:
    """List the users and their tokens."""
    table = Table(*map(say, ("Name", "Role", "Access", "Tokens (id, issued, label)")), box=None)
    for row, tokens in _on_store(config_file, lambda store: store.read(users_with_tokens)):
        access = "disabled" if row.disabled else "console and API" if row.password else "API"
        held = (f"{t.id}  {in_taipei(t.created_at):%Y-%m-%d}  {t.label}" for t in tokens)
        role = f"{say(row.role)} {row.partner}" if row.partner else say(row.role)
        table.add_row(row.name, role, say(access) + (", TOTP" if row.totp else ""), "\n".join(held))
    Console(markup=False, emoji=False).print(table)


@user.command()
@click.argument("name")
@config_option
def password(name: str, config_file: Path) -> None:
    """Set a password, typed or on standard input, and end the user's sessions.

    If the user had a password, their tokens are revoked too.
    """
    secret = _typed_password("New password") if sys.stdin.isatty() else _piped_password()
    _change(config_file, name, f"{name} has a new password.", password=secret)


@user.command("reset-totp")
@click.argument("name")
@config_option
def reset_totp(name: str, config_file: Path) -> None:
    """Remove a user's second factor, after a lost phone."""
    _on_store(config_file, lambda store: set_totp(store, name, None, actor=shell_actor()))
    echo(f"{name} can log in with the password alone, and set up a new phone.")


@user.command("role")
@click.argument("name")
@click.argument("role", type=_ROLES)
@config_option
def set_role(name: str, role: Role, config_file: Path) -> None:
    """Give a user another role."""
    _change(config_file, name, f"{name} now has the role {role}.", role=role)


@user.command()
@click.argument("name")
@config_option
def disable(name: str, config_file: Path) -> None:
    """Block a user at once, and revoke their tokens."""
    _change(config_file, name, f"{name} is disabled.", disabled=True)


@user.command()
@click.argument("name")
@config_option
def enable(name: str, config_file: Path) -> None:
    """Let a disabled user log in again."""
    _change(config_file, name, f"{name} is enabled.", disabled=False)


@user.command()
@click.argument("name")
@click.option("--label", default="", help="What the token is for.")
@config_option
def token(name: str, label: str, config_file: Path) -> None:
    """Print another API token for a user."""
    issued = _on_store(
        config_file, lambda store: add_token(store, name, label, actor=shell_actor())
    )
    echo(f"Token {issued.id} is shown only once:", err=True)
    click.echo(issued.secret)


@user.command()
@click.argument("name")
@click.argument("token_id", type=click.IntRange(1, 10**18))
@config_option
def revoke(name: str, token_id: int, config_file: Path) -> None:
    """Revoke a token. `user list` shows the ids."""
    _on_store(
        config_file,
        lambda store: store.write(lambda tx: revoke_token(tx, name, token_id, actor=shell_actor())),
    )
    echo(f"Token {token_id} is revoked.")


def _change(config_file: Path, name: str, done: str, **changes: Any) -> None:
    _on_store(config_file, lambda store: change_user(store, name, **changes, actor=shell_actor()))
    echo(done)


def _on_store(config_file: Path, work: Callable[[Store], Awaitable[T]], create: bool = False) -> T:
    async def opened() -> T:
        async with open_store(load_config(config_file).database_url, create=create) as store:
            return await work(store)

    return run(opened())


def _typed_password(prompt: str) -> str:
    again = say("Repeat for confirmation")
    typed = click.prompt(
        say(prompt), "", hide_input=True, confirmation_prompt=again, show_default=False
    )
    return str(typed)


def _piped_password() -> str:
    return sys.stdin.readline().rstrip("\r\n")
