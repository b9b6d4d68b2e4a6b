"""`cap-gateway replay` and `cap-gateway rehearse`."""

from typing import Any

import click

from gateway.cli.client import Client, with_client
from gateway.cli.confirm import confirm_and_send, order_options


@click.command()
@click.argument("identifier", required=False)
@click.option("--delivery", type=int, metavar="ID", help="Replay this one delivery.")
@click.option(
    "--failed-since",
    metavar="TIME",
    help="Replay all that failed for --partner since then. Without a zone, it is Taipei time.",
)
@click.option(
    "--in-force",
    is_flag=True,
    default=None,
    help="Send --partner every alert in force, even those it accepted before.",
)
@order_options
@with_client
async def replay(client: Client, **options: Any) -> None:
    """Send an alert again. Shows a dry run, and asks.

    Name the alert by its IDENTIFIER, or give --delivery, --failed-since or --in-force. What makes
    phones sound then waits for another operator's approval.
    """
    await confirm_and_send(client, "/api/v1/replays", **options)


@click.command()
@click.argument("identifier", required=False)
@click.option("--day", metavar="DAY", help="Rehearse every Actual alert of that day.")
@click.option("--interval", type=float, help="Seconds between a day's alerts.  [default: 2]")
@order_options
@with_client
async def rehearse(client: Client, **options: Any) -> None:
    """Send a stored alert, or a past day, as an Exercise. Shows a dry run, and asks.

    Only partners with `exercises = true` get it, and the website never shows it.
    """
    await confirm_and_send(client, "/api/v1/rehearsals", **options)
