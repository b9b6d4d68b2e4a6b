"""`cap-gateway board`."""

from typing import Any

import click
import orjson

from gateway.cli.approvals import show_requests
from gateway.cli.client import Client, with_client
from gateway.cli.confirm import Json, moment, show_table
from gateway.cli.holds import show_holds
from gateway.cli.language import advice, because, echo, listed, named, say

_TROUBLES = ("conflicts", "refusals", "failures")
_LINKS = {"up": "green", "down": "bold red", "unknown": "dim"}


@click.command()
@click.option(
    "--acknowledge",
    "seen",
    type=click.Choice(("misses", "problems", *_TROUBLES)),
    multiple=True,
    help="Show these, and then take them off the board. Repeatable.",
)
@click.option("--acknowledge-miss", "one_miss", type=int, metavar="NUMBER", help="Only this miss.")
@click.option("--json", "as_json", is_flag=True, help="Print the board as JSON.")
@with_client
async def board(client: Client, seen: tuple[str, ...], one_miss: int | None, as_json: bool) -> None:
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
    if one_miss is not None:
        await client.post(f"/api/v1/misses/{one_miss}/acknowledge", {})
    for what in seen:
        await _acknowledge(client, what, state[what])


async def _acknowledge(client: Client, what: str, shown: Any) -> None:
    if what == "problems":
        for problem in shown:
            if not problem["watched"]:
                await client.post(f"/api/v1/problems/{problem['id']}/acknowledge", {})
        return
    if what == "misses":
        through = max((miss["seq"] for miss in shown), default=0)
    else:
        through = shown["count"] and shown["through"]
    if through:
        await client.post("/api/v1/board/acknowledge", {"what": what, "through": through})


def _show_attention(state: Json) -> None:
    if state["cell_broadcast_paused"]:
        click.secho(say("All cell broadcast is paused.\n"), fg="red", bold=True)
    for part, show in (
        ("misses", _show_misses),
        ("problems", _show_problems),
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
    if not (troubles or any(state[part] for part in ("misses", "problems", "holds", "requests"))):
        echo("Nothing waits for a decision.\n")


def _show_misses(misses: list[Json]) -> None:
    rows = (
        (
            [moment(m["at"]), f"#{m['seq']}"],
            m["identifier"],
            ["、".join(m["places"]), *m["partners"]],
            advice("misses.toml", m["cause"], m),
        )
        for m in misses
    )
    show_table((f"Missed: {len(misses)}", "Alert", "Where", "What to do"), rows, "")


def _show_problems(problems: list[Json]) -> None:
    rows = []
    for problem in problems:
        what, action = advice("problems.toml", problem["code"], problem)
        detail = problem["values"].get("detail", "")
        if problem["code"] in ("reload_refused", "list_lines_skipped"):  # others quote a person
            detail = say(detail)
        rows.append((moment(problem["at"]), [what, *detail.splitlines()], action))
    show_table((f"Problems: {len(problems)}", "What is wrong", "What to do"), rows, "")


def _trouble(entry: Json) -> tuple[object, ...]:
    who = entry.get("partner") or entry.get("source") or entry.get("origin", "")
    causes = [
        entry.get("reason") and because(entry["reason"]),
    ]
    causes += (say(entry.get(name) or "") for name in ("reply", "message"))
    return moment(entry["at"]), entry.get("identifier", ""), who, list(filter(None, causes))


def _partner(partner: Json) -> tuple[object, ...]:
    link = (named("link", partner["link"]), _LINKS[partner["link"]])
    if partner["paused"]:
        link = (listed([link[0], "paused"]), "bold yellow")
    error = partner["last_error"]
    last_error = f"{moment(error['at'])} {say(error['reply'])}" if error else ""
    queue = partner["waiting"] + partner["in_flight"]
    return partner["name"], named("channel", partner["channel"]), link, queue, last_error


def _source(source: Json) -> tuple[object, ...]:
    trouble = source["problem"] or (source["stale"] and "silent for too long")
    link = "up" if source["heard_at"] else "unknown"
    state = (say(trouble), "bold red") if trouble else (named("link", link), _LINKS[link])
    return source["name"], state, moment(source["heard_at"]), moment(source["alert_at"])
