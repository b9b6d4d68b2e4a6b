"""`cap-gateway approvals`."""

import click
import orjson

from gateway.cli import confirm
from gateway.cli.client import Client, printable, with_client
from gateway.cli.language import ask, echo, named, say
from gateway.cli.options import json_option

_number = click.argument("number", type=click.IntRange(1))


@click.group()
def approvals() -> None:
    """Decide on other operators' requests to make phones sound."""


@approvals.command("list")
@json_option
@with_client
async def list_requests(client: Client, as_json: bool) -> None:
    """Show the requests that wait for approval or are running."""
    found = (await client.get("/api/v1/requests", open="true"))["items"]
    if as_json:
        for request in found:
            click.echo(orjson.dumps(request))
    else:
        show_requests(found)


def show_requests(found: list[confirm.Json]) -> None:
    rows = (
        (
            request["id"],
            named("request", request["kind"]),
            list(dict.fromkeys(step["identifier"] for step in request["steps"]))[:3],
            request["requested_by"],
            request["order"]["reason"],
            confirm.moment(request["lapses_at"]) if request["lapses_at"] else say("(running)"),
        )
        for request in found
    )
    headings = ("Request", "Kind", "Alert", "By", "Reason", "Lapses")
    confirm.show_table(headings, rows, "No request waits for approval.")


@approvals.command()
@_number
@click.option("--reason", help="A remark for the audit log.")
@confirm.yes_option
@with_client
async def approve(client: Client, number: int, reason: str | None, yes: bool) -> None:
    """Show what request NUMBER would broadcast, ask, and send it."""
    request = await client.get(f"/api/v1/requests/{number}")
    if request["state"] == "awaiting_approval":
        asked = say(f"{request['requested_by']} asks for: {request['kind'].replace('_', ' ')}")
        click.echo(printable(f"{asked}: {request['order']['reason']}"))
        confirm.show_steps([s for s in request["steps"] if s["outcome"] == "awaiting_approval"])
        if not yes:
            ask("Make phones sound now?")
    path = f"/api/v1/requests/{number}/approve"
    confirm.report(await confirm.post_showing_steps(client, path, confirm.given(reason=reason)))


@approvals.command()
@_number
@confirm.reason_option
@with_client
async def reject(client: Client, number: int, reason: str) -> None:
    """Reject request NUMBER, or halt it if it is running."""
    await client.post(f"/api/v1/requests/{number}/reject", {"reason": reason})
    echo(f"Request {number} sends nothing more.")
