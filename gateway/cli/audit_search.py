"""`cap-gateway audit search`, `report` and `export`."""

import time
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from gateway.cli import search_options
from gateway.cli.client import Client, connect, token_option, url_option, with_client
from gateway.cli.language import cells, echo, say
from gateway.cli.options import config_option, json_option
from gateway.cli.search_options import print_json, print_table, short_time
from gateway.errors import UserError
from gateway.server.event_loop import run

_LISTED = ("kind", "actor", "identifier", "partner", "state")
_COUNTED = ("total", "delivered", "failed", "expired", "withdrawn", "pending", "held", "retries")
_RANKS = ("p50", "p95", "p99", "max")

kind_option = click.option("--kind", help="The kind of entry, such as attempt or login.")


@click.command()
@search_options.filter_options
@search_options.state_option
@kind_option
@search_options.limit_option
@json_option
@with_client
async def search(client: Client, limit: int, as_json: bool, **filters: str | None) -> None:
    """Search the audit log, newest first."""
    entries = search_options.found(client, "/api/v1/audit", filters, limit)
    if as_json:
        async for entry in entries:
            print_json(entry)
    elif rows := [_row(entry) async for entry in entries]:
        print_table(("Seq", "Time (Taipei)", *map(str.capitalize, _LISTED), "Detail"), rows)
    else:
        echo("No entry matches.", err=True)


@click.command()
@search_options.filter_options
@json_option
@with_client
async def report(client: Client, as_json: bool, **filters: str | None) -> None:
    """Show each partner's outcomes, latency, misses and outages over a period."""
    answer = await client.get("/api/v1/report", **filters)
    if as_json:
        print_json(answer)
        return
    rows = [
        (
            figures.get("partner", say("(all)")),
            *(f"{figures[name]:,}" for name in _COUNTED),
            *(f"{ms[rank]:,.1f}" if (ms := figures["latency_ms"]) else "" for rank in _RANKS),
            f"{net['p95']:,.1f}" if (net := figures["net_latency_ms"]) else "",
            f"{figures['missed']:,}",
            f"{figures['outage_seconds']:,.1f}",
        )
        for figures in (*answer["partners"], answer["overall"])
    ]
    headings = ("Partner", *map(str.capitalize, _COUNTED), *(f"{r} ms" for r in _RANKS))
    print_table((*headings, "Net p95 ms", "Missed", "Outage s"), rows)


@click.command()
@search_options.filter_options
@search_options.state_option
@kind_option
@click.option(
    "--format",
    "layout",
    type=click.Choice(["jsonl", "csv", "xlsx"]),
    help="By default jsonl, which `audit verify` reads, or as the output is named.",
)
@search_options.output_option
@url_option
@token_option
@config_option
def export(
    layout: str | None,
    output: Path | None,
    url: str | None,
    token: str | None,
    config_file: Path,
    **filters: str | None,
) -> None:
    """Export the audit log, oldest first.

    With --config it reads the database itself, and needs no token or running gateway. With --url
    or --token it uses the API.
    """
    query = filters | {"format": search_options.format_for(output, layout)}

    async def through_api() -> None:
        async with connect(url, token, config_file) as client:
            await search_options.download(client, "/api/v1/audit/export", query, output)

    # What is typed counts for more than what is in the environment.
    by_api = _typed("url") or _typed("token") or (url and not _typed("config_file"))
    run(through_api() if by_api else _from_database(config_file, query, output))


async def _from_database(config_file: Path, query: dict[str, Any], output: Path | None) -> None:
    # Slow to import, and not needed through the API.
    from pydantic import ValidationError

    from gateway.audit.proof.signer import CheckpointSigner
    from gateway.audit.search.export import start_export
    from gateway.audit.search.filters import EntryExport
    from gateway.config.load import load_config
    from gateway.config.templates import Templates
    from gateway.operations.users.accounts import shell_actor
    from gateway.store.read_only import reading
    from gateway.store.store import open_store

    try:
        wanted = EntryExport(**query)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        where = "".join(f"--{name}: " for name in error["loc"])
        raise UserError(where + error["msg"].removeprefix("Value error, ")) from None
    config = load_config(config_file)
    with reading(config.database_url):  # before `open_store`, which would migrate it
        pass
    async with open_store(config.database_url, create=False) as store:
        signer = CheckpointSigner(store, lambda: config, time.time)
        templates = Templates(config.settings.templates)
        started = await start_export(store, signer, templates, wanted, shell_actor())
        await search_options.save(started.chunks, started.rows, wanted.format, output)


def _typed(option: str) -> bool:
    return click.get_current_context().get_parameter_source(option) is ParameterSource.COMMANDLINE


def _row(entry: dict[str, Any]) -> tuple[Any, ...]:
    details = cells(entry, ("reply", "message", "why", "reason", "user", "subject"))
    detail = next(filter(None, details), None)
    return (entry["seq"], short_time(entry["at"]), *cells(entry, _LISTED), detail)
