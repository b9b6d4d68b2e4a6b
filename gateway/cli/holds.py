"""`cap-gateway holds`."""

from typing import Any

import click
import orjson

from gateway.cli import confirm
from gateway.cli.client import Client, with_client
from gateway.cli.language import because, echo
from gateway.cli.options import json_option


@click.group()
def holds() -> None:
    """List, release or discard held cell broadcasts."""


@holds.command("list")
@json_option
@with_client
async def list_holds(client: Client, as_json: bool) -> None:
    """Show what is held, and why."""
    found = (await client.get("/api/v1/holds"))["items"]
    if as_json:
        for hold in found:
            click.echo(orjson.dumps(hold))
    else:
        show_holds(found)


def show_holds(found: list[confirm.Json]) -> None:
    rows = (
        (
            [hold["identifier"], hold["place"]["zh"]],
            hold["partners"],
            list(map(because, hold["reasons"])),
            confirm.moment(hold["expires"]),
            hold["text"],
        )
        for hold in found
    )
    confirm.show_table(
        ("Held alert", "Carriers", "Why", "Expires", "Text"), rows, "Nothing is held."
    )


@holds.command()
@click.argument("identifier")
@click.option(
    "--area",
    "areas",
    multiple=True,
    metavar="PLACE",
    help="A county or township, for a broadcast without a usable area. Repeatable.",
)
@click.option("--message-id", type=int, help="For a broadcast whose sub-code is unknown.")
@confirm.order_options
@with_client
async def release(client: Client, **options: Any) -> None:
    """Broadcast what is held of an alert. Shows a dry run, and asks."""
    await confirm.confirm_and_send(client, "/api/v1/holds/release", **options)


@holds.command()
@click.argument("identifier")
@confirm.sender_option
@confirm.partners_option
@confirm.reason_option
@with_client
async def discard(client: Client, **terms: Any) -> None:
    """Withdraw what is held of an alert. Its other channels go on."""
    answer = await client.post("/api/v1/holds/discard", confirm.given(**terms))
    echo(f"Discarded deliveries: {', '.join(map(str, answer['deliveries']))}.")
