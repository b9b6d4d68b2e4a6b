"""`cap-gateway board`."""

import click
import orjson

from gateway.cli.approvals import show_requests
from gateway.cli.client import Client, with_client
from gateway.cli.confirm import Json, because, moment, show_table
from gateway.cli.holds import show_holds

_TROUBLES = ("conflicts", "refusals", "failures")
_LINKS = {"up": "green", "down": "bold red", "unknown": "dim"}


@click.command()
@click.option(
    "--acknowledge",
    "seen",
    type=click.Choice(("misses", *_TROUBLES)),
    multiple=True,
    help="Show these, and then take them off the board. Repeatable.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the board as JSON.")
@with_client
async def board(client: Client, seen: tuple[str, ...], as_json: bool) -> None:
    """Show what needs a person, and the state of each partner and source."""
    state = await client.get("/api/v1/board")
    if as_json:
        click.echo(orjson.dumps(state))
    else:
        _show_attention(state)
        headings = ("Partner", "Channel", "Link", "Queue", "Last error")
        show_table(headings, map(_partner, state["partners"]), "There is no partner.")
        click.echo()
        sources = map(_source, state["sources"])
        show_table(("Source", "State", "Last heard", "Last alert"), sources, "There is no source.")
    for what in seen:
        if what == "misses":
            through = max((miss["seq"] for miss in state[what]), default=0)
        else:
            through = state[what]["count"] and state[what]["through"]
        if through:
            await client.post("/api/v1/board/acknowledge", {"what": what, "through": through})


def _show_attention(state: Json) -> None:
    if state["cell_broadcast_paused"]:
        click.secho("All cell broadcast is paused.\n", fg="red", bold=True)
    for part, show in (
        ("misses", _show_misses),
        ("holds", show_holds),
        ("requests", show_requests),
    ):
        if state[part]:
            show(state[part])
            click.echo()
    troubles = [what for what in _TROUBLES if state[what]["count"]]
    for what in troubles:
        headings = (f"{what.capitalize()}: {state[what]['count']}", "Alert", "Who", "Cause")
        show_table(headings, map(_trouble, state[what]["latest"]), "")
        click.echo()
    if not (troubles or state["misses"] or state["holds"] or state["requests"]):
        click.echo("Nothing waits for a decision.\n")


def _show_misses(misses: list[Json]) -> None:
    rows = (
        (
            moment(m["at"]),
            m["identifier"],
            ["、".join(m["places"]), *m["partners"]],
            [m["what"], m["action"]],
        )
        for m in misses
    )
    show_table((f"Missed: {len(misses)}", "Alert", "Where", "What to do"), rows, "")


def _trouble(entry: Json) -> tuple[object, ...]:
    who = entry.get("partner") or entry.get("source") or entry.get("origin", "")
    causes = [entry.get("reason") and because(entry["reason"]), entry.get("reply")]
    causes.append(entry.get("message"))
    return moment(entry["at"]), entry.get("identifier", ""), who, list(filter(None, causes))


def _partner(partner: Json) -> tuple[object, ...]:
    link = (partner["link"], _LINKS[partner["link"]])
    if partner["paused"]:
        link = (f"{partner['link']}, paused", "bold yellow")
    error = partner["last_error"]
    last_error = f"{moment(error['at'])} {error['reply']}" if error else ""
    queue = partner["waiting"] + partner["in_flight"]
    return partner["name"], partner["channel"], link, queue, last_error


def _source(source: Json) -> tuple[object, ...]:
    trouble = source["problem"] or (source["stale"] and "silent for too long")
    link = "up" if source["heard_at"] else "unknown"
    state = (trouble, "bold red") if trouble else (link, _LINKS[link])
    return source["name"], state, moment(source["heard_at"]), moment(source["alert_at"])
