"""`cap-gateway stop`, `partner pause` and `partner resume`."""

from typing import Any

import click

from gateway.cli import confirm
from gateway.cli.client import Client, printable, with_client
from gateway.cli.language import ask, echo

_name = click.argument("name", required=False)
_every_carrier = click.option(
    "--cell-broadcast", "carriers", is_flag=True, help="Every carrier, in place of NAME."
)


@click.command()
@click.argument("identifier")
@confirm.sender_option
@confirm.reason_option
@confirm.yes_option
@with_client
async def stop(client: Client, yes: bool, **terms: Any) -> None:
    """Take a live alert off every channel. It needs no approval; `undo-stop` does."""
    if not yes:
        ask(f"Stop {printable(terms['identifier'])} on every channel?")
    partners = (await client.post("/api/v1/stops", confirm.given(**terms)))["partners"]
    told = f"Stops are queued for {', '.join(partners)}." if partners else "No partner had it."
    echo(f"Stopped. {told}")


@click.command()
@_name
@_every_carrier
@confirm.reason_option
@with_client
async def pause(client: Client, name: str | None, carriers: bool, reason: str) -> None:
    """Keep a partner's warnings in the queue. Stops still go out."""
    changed = await _switch(client, "pause", name, carriers, reason)
    echo("Paused. Warnings wait, and stops still go out." if changed else "Already paused.")


@click.command()
@_name
@_every_carrier
@confirm.reason_option
@with_client
async def resume(client: Client, name: str | None, carriers: bool, reason: str) -> None:
    """End a pause. Every warning that waits and is still live goes out at once."""
    changed = await _switch(client, "resume", name, carriers, reason)
    echo("Resumed." if changed else "That pause was not in force.")
    for partner in (await client.get("/api/v1/board"))["partners"]:
        meant = partner["channel"] == "cell_broadcast" if carriers else partner["name"] == name
        if meant and partner["paused"]:
            other = "its own pause" if carriers else "the pause of all cell broadcast"
            echo(f"{partner['name']} is still under {other}.")


async def _switch(client: Client, verb: str, name: str | None, carriers: bool, why: str) -> bool:
    if bool(name) == carriers:
        raise click.UsageError("name a partner, or give --cell-broadcast")
    target = "cell-broadcast" if carriers else f"partners/{name}"
    return bool((await client.post(f"/api/v1/{target}/{verb}", {"reason": why}))["changed"])
