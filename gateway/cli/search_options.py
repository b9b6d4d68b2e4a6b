"""What `deliveries` and `audit` share: filters, paging, tables, and saving an export."""

import sys
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeVar

import click
import orjson
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from yarl import URL

from gateway.cli.client import Client, printable
from gateway.cli.language import echo, say
from gateway.errors import UserError

CommandT = TypeVar("CommandT", bound=Callable[..., Any])

_LARGEST_PAGE = 1000
_FILTERS = {
    "since": "A date, meaning that day in Taipei, or a time: 2026-04-22T14:53.",
    "until": "Likewise; it is included.",
    "identifier": "The alert's identifier.",
    "sender": "The alert's sender.",
    "event": "The alert's event or hazard, a part of its title, or a storm's name.",
    "county": "A county's name or code.",
    "channel": "cell_broadcast, tv, web or email.",
    "partner": "A partner's name.",
    "actor": "The user who acted.",
}

state_option = click.option("--state", help="pending, held, delivered, failed, withdrawn, expired.")
limit_option = click.option(
    "--limit", type=click.IntRange(0), default=50, show_default=True, help="0 lists all."
)
output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write to this file, not to standard output.",
)


def filter_options(command: CommandT) -> CommandT:
    for name, meaning in reversed(_FILTERS.items()):
        command = click.option(f"--{name}", help=meaning)(command)
    return command


def format_for(output: Path | None, asked: str | None) -> str:
    named = output.suffix.lower().removeprefix(".") if output else ""
    return asked or (named if named in ("csv", "xlsx") else "jsonl")


async def found(
    client: Client, path: str, filters: Mapping[str, Any], limit: int
) -> AsyncIterator[dict[str, Any]]:
    query, left = {**filters, "limit": min(limit or _LARGEST_PAGE, _LARGEST_PAGE)}, limit
    while True:
        page = await client.get(path, **query)
        for item in page["items"][: left or None]:
            yield item
        left = limit and left - len(page["items"])
        if not page["next"]:
            return
        if limit and left <= 0:
            echo(f"These are the newest {limit}. --limit 0 lists all.", err=True)
            return
        query = dict(URL(page["next"]).query)


def print_json(value: Any) -> None:
    click.echo(orjson.dumps(value))


def print_table(headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(say(heading), overflow="fold")
    for row in rows:
        table.add_row(*("" if cell is None else printable(cell) for cell in row))
    # Into a pipe, a row stays on one line.
    width = None if sys.stdout.isatty() else 10_000
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def short_time(iso_time: str) -> str:
    return iso_time[:23].replace("T", " ")


async def download(
    client: Client, path: str, query: Mapping[str, Any], output: Path | None
) -> None:
    async with client.open("GET", path, query=query) as response:
        rows = int(response.headers["X-Total-Count"])
        await save(response.content.iter_any(), rows, query["format"], output)


async def save(chunks: AsyncIterable[bytes], rows: int, layout: str, output: Path | None) -> None:
    if layout == "xlsx" and not output and sys.stdout.isatty():
        raise UserError("an XLSX file cannot be shown in a terminal; name it with --output")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    watched = sys.stderr.isatty() and bool(output or not sys.stdout.isatty())
    progress = Progress(
        *columns, console=Console(stderr=True), redirect_stdout=False, disable=not watched
    )
    with writing(output) as file, progress:
        task, done = progress.add_task(say("Exporting"), total=rows), 0
        async for chunk in chunks:
            file.write(chunk)
            done += chunk.count(b"\r\n" if layout == "csv" else b"\n")
            progress.update(task, completed=min(done, rows))
    if output:
        echo(f"Wrote {rows:,} rows to {output}.", err=True)


@contextmanager
def writing(output: Path | None) -> Iterator[IO[bytes]]:
    """Open the output. A file gets its name only once it is whole."""
    if output is None:
        yield sys.stdout.buffer
        return
    in_place = output.is_symlink() or (output.exists() and not output.is_file())
    partial = output if in_place else output.with_name(output.name + ".part")
    try:
        with partial.open("wb") as file:
            yield file
        if not in_place:
            partial.replace(output)
    except OSError as error:
        raise UserError(f"cannot write {output}: {error.strerror}") from None
    finally:
        if not in_place and partial.is_file():
            partial.unlink()
