"""`cap-gateway partner`."""

from urllib.parse import quote

import click

from gateway.cli import confirm
from gateway.cli.client import Client, with_client
from gateway.cli.controls import pause, resume
from gateway.cli.language import ask, echo
from gateway.cli.link_test import test


@click.command()
@click.argument("name")
@confirm.reason_option
@confirm.yes_option
@with_client
async def discard(client: Client, name: str, reason: str, yes: bool) -> None:
    """Discard the queue of a partner that is no longer in the config."""
    if not yes:
        ask(f"Never send the warnings and stops that wait for {name}?")
    path = f"/api/v1/partners/{quote(name, safe='')}/discard"
    withdrawn = (await client.post(path, {"reason": reason}))["deliveries"]
    echo(f"Deliveries withdrawn: {len(withdrawn)}.")


@click.group(commands=[discard, pause, resume, test])
def partner() -> None:
    """Work with the partners that receive alerts."""
