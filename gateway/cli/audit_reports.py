"""`cap-gateway audit episode-report` and `month-report`."""

from pathlib import Path

import click

from gateway.cli.client import Client, with_client
from gateway.cli.language import echo
from gateway.cli.search_options import output_option, writing

language_option = click.option(
    "--language", type=click.Choice(["zh", "en"]), default="zh", show_default=True
)


@click.command("episode-report")
@click.argument("identifier")
@click.option("--sender", help="Needed only if several senders have used the identifier.")
@language_option
@output_option
@with_client
async def episode_report(client: Client, output: Path | None, **query: str | None) -> None:
    """Write a signed HTML report on the episode that has the alert IDENTIFIER."""
    await _save(client, "/api/v1/reports/episode", query, output)


@click.command("month-report")
@click.argument("partner")
@click.argument("month")
@language_option
@output_option
@with_client
async def month_report(client: Client, output: Path | None, **query: str | None) -> None:
    """Write a signed HTML report on PARTNER in MONTH, such as 2026-04."""
    await _save(client, "/api/v1/reports/month", query, output)


async def _save(
    client: Client, path: str, query: dict[str, str | None], output: Path | None
) -> None:
    async with client.open("GET", path, query=query) as response:
        document = await response.read()
    with writing(output) as file:
        file.write(document)
    if output:
        echo(f"Wrote {output}. `cap-gateway audit verify` checks its signature.", err=True)
