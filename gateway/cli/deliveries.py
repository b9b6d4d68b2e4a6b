"""`cap-gateway deliveries`."""

from pathlib import Path
from typing import Any

import click

from gateway.cli import search_options
from gateway.cli.client import Client, printable, with_client
from gateway.cli.language import cells, echo, listed, named
from gateway.cli.options import json_option
from gateway.cli.search_options import print_json, print_table, short_time

_PATH = "/api/v1/deliveries"
_LISTED = ("identifier", "partner", "channel", "kind", "state", "attempts", "reply")


@click.command()
@click.argument("delivery", type=click.IntRange(1, 10**17), required=False, metavar="[ID]")
@search_options.filter_options
@search_options.state_option
@search_options.limit_option
@json_option
@click.option("--payload", is_flag=True, help="With an ID: write the exact bytes that are sent.")
@click.option("--export", type=click.Choice(["csv", "jsonl", "xlsx"]), help="Export every match.")
@search_options.output_option
@with_client
async def deliveries(
    client: Client,
    delivery: int | None,
    limit: int,
    as_json: bool,
    payload: bool,
    export: str | None,
    output: Path | None,
    **filters: str | None,
) -> None:
    """Search deliveries, newest first, or show the one with this ID."""
    if delivery is None and payload:
        raise click.UsageError("--payload needs a delivery's ID.")
    if delivery is not None and (export or any(filters.values()) or (output and not payload)):
        raise click.UsageError("An ID takes only --json, or --payload and --output.")
    if payload:
        async with client.open("GET", f"{_PATH}/{delivery}/payload") as response:
            body = await response.read()
        with search_options.writing(output) as file:
            file.write(body)
    elif delivery is not None:
        (print_json if as_json else _show)(await client.get(f"{_PATH}/{delivery}"))
    elif export or output:
        query = filters | {"format": search_options.format_for(output, export)}
        await search_options.download(client, f"{_PATH}/export", query, output)
    elif as_json:
        async for item in search_options.found(client, _PATH, filters, limit):
            print_json(item)
    elif rows := [_row(item) async for item in search_options.found(client, _PATH, filters, limit)]:
        print_table(("Id", "Queued (Taipei)", *map(str.capitalize, _LISTED)), rows)
    else:
        echo("No delivery matches.", err=True)


def _row(item: dict[str, Any]) -> tuple[Any, ...]:
    return (item["id"], short_time(item["created_at"]), *cells(item, _LISTED))


def _show(item: dict[str, Any]) -> None:
    partner = item["partner"]
    if item["state"] == "delivered":
        verdict = f"{partner} accepted it at {item['ended_at']}, after {item['latency_ms']} ms."
    else:
        got = "may have got it" if item["reached"] else "has not got it"
        why = listed(filter(None, cells(item, ("state", "reason"))))
        verdict = f"{partner} {got}: {why}."
    click.echo(printable(f"{item['identifier']} {item['title']} ({named('kind', item['kind'])})"))
    echo(verdict)
    if payload := item["payload"]:
        check = "as in the audit log" if payload["matches_log"] else "NOT AS IN THE AUDIT LOG"
        echo(f"{payload['size']:,} bytes, SHA-256 {item['digest']}, {check}.")
    if others := item["other_deliveries"]:
        echo(f"Other deliveries of this alert to {partner}: {', '.join(map(str, others))}")
    click.echo()
    names = ("kind", "actor", "outcome", "reply")
    print_table(
        ("Seq", "Time (Taipei)", *map(str.capitalize, names)),
        ((e["seq"], short_time(e["at"]), *cells(e, names)) for e in item["entries"]),
    )
