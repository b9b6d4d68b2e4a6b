"""What operators' commands share: their options, and showing a dry run before asking."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click
import orjson
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gateway.cli.client import ApiProblem, Client, printable
from gateway.cli.language import ask, because, echo, listed, say
from gateway.errors import UserError

Json = Mapping[str, Any]

reason_option = click.option(
    "--reason", required=True, help="Why. It goes into the audit log under your name."
)
sender_option = click.option("--sender", help="Needed if several senders have used the identifier.")
yes_option = click.option("--yes", "-y", is_flag=True, help="Do not ask.")
partners_option = click.option(
    "--partner", "partners", multiple=True, metavar="NAME", help="Only this partner. Repeatable."
)

_OUTCOMES = {
    "queued": ("goes now", "green"),
    "awaiting_approval": ("waits for approval", "bold yellow"),
    "held": ("is held", "yellow"),
    "skipped": ("skipped", "dim"),
}


def order_options(command: Any) -> Any:
    return partners_option(request_options(command))


def request_options(command: Any) -> Any:
    for option in (
        click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON."),
        yes_option,
        click.option("--dry-run", is_flag=True, help="Only show what would be sent."),
        click.option("--reason", help="Why. It goes into the audit log under your name."),
        sender_option,
    ):
        command = option(command)
    return command


def given(**terms: Any) -> dict[str, Any]:
    return {name: value for name, value in terms.items() if value not in (None, ())}


async def confirm_and_send(
    client: Client, path: str, *, dry_run: bool, yes: bool, as_json: bool, **terms: Any
) -> None:
    """Show the dry run, ask, and then do exactly that or nothing."""
    if not (dry_run or terms["reason"]):
        raise click.UsageError("give --reason, or --dry-run")
    if as_json and not (dry_run or yes):
        raise click.UsageError("--json needs --yes or --dry-run")
    body = given(**terms)
    answer = await client.post(path, body | {"dry_run": True})
    if not as_json:
        echo("Dry run:")
        show_steps(answer["steps"])
    if not dry_run:
        if all(step["outcome"] == "skipped" for step in answer["steps"]):
            raise UserError("there is nothing to send")
        if not yes:
            ask("Go ahead?")
        answer = await post_showing_steps(client, path, body | {"expect": answer["digest"]})
    if as_json:
        click.echo(orjson.dumps(answer))
    elif not dry_run:
        report(answer)


async def post_showing_steps(client: Client, path: str, body: Json) -> Any:
    try:
        return await client.post(path, body)
    except ApiProblem as refusal:
        if steps := refusal.problem.get("steps"):
            show_steps(steps)
        raise


def report(request: Json) -> None:
    number, counts = request["id"], Counter(step["outcome"] for step in request["steps"])
    if request["repeated"]:
        echo(f"This was asked a moment ago, as request {number}. Nothing more was sent.")
    if request["state"] == "running":
        echo(f"Request {number} is running. To halt it: cap-gateway approvals reject {number}")
    else:
        summary = listed(f"{counts[o]} {o.replace('_', ' ')}" for o in _OUTCOMES if counts[o])
        echo(f"Request {number}: {summary}.")
    if request["state"] == "awaiting_approval":
        echo(
            f"No phone sounds unless another operator, by {moment(request['lapses_at'])}, runs:\n"
            f"  cap-gateway approvals approve {number}"
        )


def show_steps(steps: Sequence[Json]) -> None:
    rows = []
    for step in steps:
        outcome, style = _OUTCOMES[step["outcome"]]
        if step["paused"] and step["outcome"] == "queued":
            outcome, style = "waits: paused", "yellow"
        rows.append((step["identifier"], step["partner"], (say(outcome), style), _details(step)))
    identifiers = {step["identifier"] for step in steps}
    first = len(identifiers) == 1
    if first:
        place = (steps[0].get("place") or {}).get("zh", "")
        click.echo(printable(f"{steps[0]['identifier']} {steps[0]['title']} {place}".strip()))
    show_table(
        ("Alert", "Partner", "Outcome", "Details")[first:],
        (row[first:] for row in rows),
        "Nothing matches.",
    )


def _details(step: Json) -> list[str]:
    lines = [because(step["reason"])] if step["reason"] else []
    if step["outcome"] == "skipped":
        return lines
    if step["action"] == "stop":
        lines.append(say("A stop: it takes the earlier warning down"))
    if step["follows_state"] == "delivered":
        lines.append(say("The partner has had it already"))
    if step["area"]:
        facts = [f"townships: {step['townships']}", f"identifier {step['message_id']}"]
        if step.get("people_meant"):
            facts.append(f"people: {step['people_meant'] + step['people_added']:,}")
        lines.append(say(f"Phones sound in {step['area']} ({listed(facts)})"))
        lines.append(say(f"Issued {moment(step['sent'])}"))
    return [*lines, *filter(None, [step["text"]]), *map(say, step["notes"])]


def show_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], if_empty: str) -> None:
    """Print a table. A cell is a value, a list of lines, or (text, style)."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(say(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 1000  # in a file or a pipe, each text stays searchable
    console.print(table if table.row_count else say(if_empty))


def _cell(content: Any) -> Text:
    if isinstance(content, tuple):
        return Text(printable(content[0]), content[1])
    return Text("\n".join(map(printable, content if isinstance(content, list) else [content])))


def moment(written: str | None) -> str:
    return written[5:19].replace("T", " ") if written else say("never")
