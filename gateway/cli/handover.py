"""`cap-gateway handover`."""

import click
import orjson

from gateway.cli.client import Client, with_client
from gateway.cli.confirm import moment, show_table
from gateway.cli.language import language, named, say
from gateway.cli.options import json_option


@click.command()
@click.option("--hours", type=int, default=12, show_default=True, help="How long the shift was.")
@click.option("--note", help="First leave this note for the next shift.")
@json_option
@with_client
async def handover(client: Client, hours: int, note: str | None, as_json: bool) -> None:
    """Show the notes, what is open, and what happened in this shift."""
    if note:
        await client.post("/api/v1/handover/notes", {"text": note})
    shift = await client.get("/api/v1/handover", hours=str(hours))
    if as_json:
        click.echo(orjson.dumps(shift))
        return
    notes = ((moment(n["at"]), n["actor"], n["text"].splitlines()) for n in shift["notes"])
    show_table(("Noted", "By", "Note"), notes, "There is no note.")
    waiting = [(item["what"][language()], item["title"]) for item in shift["open"]]
    waiting += [
        (say(f"{p['partner'] or 'Cell broadcast'} is paused"), p["why"]) for p in shift["pauses"]
    ]
    show_table(("Open", "About"), waiting, "Nothing is open.")
    alerts = (
        (a["identifier"], named("level", a["level"]), a["title"], a["place"]["zh"])
        for a in shift["in_force"]
    )
    show_table(("In force", "Level", "Title", "Place"), alerts, "No alert is in force.")
    events = (
        (
            moment(e["at"]),
            named("kind", e["kind"]),
            e.get("actor", ""),
            e["title"] or "",
            e.get("why") or "",
        )
        for e in shift["events"]
    )
    show_table(("Happened", "What", "By", "Alert", "Why"), events, "Nothing happened.")
