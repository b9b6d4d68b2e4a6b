"""`cap-gateway correct` and `cap-gateway undo-stop`."""

from typing import Any

import click

from gateway.cli.client import Client, with_client
from gateway.cli.confirm import confirm_and_send, request_options


@click.command()
@click.argument("identifier")
@click.option("--text", help="What people are told.  [default: a prepared bilingual text]")
@request_options
@with_client
async def correct(client: Client, **options: Any) -> None:
    """Tell all who got a wrong alert that it was wrong. Shows a dry run, and asks.

    When another operator approves, the alert is stopped and the same phones sound again.
    """
    await confirm_and_send(client, "/api/v1/corrections", **options)


@click.command()
@click.argument("identifier")
@request_options
@with_client
async def undo_stop(client: Client, **options: Any) -> None:
    """Put a stopped alert back on every channel. Shows a dry run, and asks.

    It waits for another operator's approval. Phones that had it sound again.
    """
    await confirm_and_send(client, "/api/v1/stops/undo", **options)
