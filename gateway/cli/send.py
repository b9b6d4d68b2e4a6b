"""`cap-gateway send`."""

from pathlib import Path
from typing import IO, Any

import click

from gateway.cli.client import ApiProblem, connect, printable, url_option
from gateway.cli.language import because, cells, language, named, say
from gateway.cli.options import config_option, json_option
from gateway.cli.search_options import print_json, print_table
from gateway.errors import UserError
from gateway.server.event_loop import run

_LISTED = ("id", "partner", "channel", "kind", "state", "reason")


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.File("rb", lazy=True))
@url_option
@click.option(
    "--token",
    envvar="CAP_GATEWAY_SOURCE_TOKEN",
    show_envvar=True,
    help="A push source's token.",
)
@click.option("--source", help="Use the token of this source in the config.")
@config_option
@json_option
def send(
    files: tuple[IO[bytes], ...],
    url: str | None,
    token: str | None,
    source: str | None,
    config_file: Path,
    as_json: bool,
) -> None:
    """Submit CAP files as a source. They go out to the partners; `check` sends nothing.

    Exits with 1 if any is refused. A duplicate counts as accepted. - reads standard input.
    If no partner will get an accepted alert, it says why on standard error.
    """

    async def send_all(token: str) -> bool:
        accepted = True
        async with connect(url, token, config_file) as client:
            for file in files:
                with file:
                    options = {"data": file.read(), "headers": {"Content-Type": "application/xml"}}
                try:
                    answer = await client.call("POST", "/api/v1/alerts", **options)
                except ApiProblem as refusal:
                    accepted, answer = False, refusal.problem
                    click.echo(f"{file.name}: {say(str(refusal))}", err=True)
                if as_json:
                    print_json(answer)
                elif "result" in answer:
                    _show(answer)
                if "result" in answer and (why := _why_nobody_gets(answer)):
                    click.echo(printable(f"{file.name}: {why}"), err=True)
        return accepted

    if source or (not token and config_file.is_file()):
        token = _token_of(source, config_file)
    if not token:
        raise UserError("give a source's token with --token or CAP_GATEWAY_SOURCE_TOKEN")
    if not run(send_all(token)):
        raise SystemExit(1)


def _token_of(name: str | None, config_file: Path) -> str:
    # Slow to import, and not needed with a token.
    from gateway.config.load import load_config
    from gateway.config.sources import PushSettings

    sources = {s.name: s for s in load_config(config_file).sources if isinstance(s, PushSettings)}
    if name is None and len(sources) == 1:
        (name,) = sources
    if name not in sources:
        raise UserError(f"give --token, or --source with one of: {', '.join(sources) or '(none)'}")
    return sources[name].token.get_secret_value()


def _show(receipt: dict[str, Any]) -> None:
    why = f" ({named('reason', receipt['reason'])})" if receipt["reason"] else ""
    click.echo(printable(f"{receipt['identifier']}: {named('result', receipt['result'])}{why}"))
    for finding in receipt["findings"]:
        click.echo(printable(f"  {say(finding['level'])}: {say(finding['message'])}"))
    if made := receipt["deliveries"]:
        print_table(map(str.capitalize, _LISTED), (cells(row, _LISTED) for row in made))


def _why_nobody_gets(receipt: dict[str, Any]) -> str | None:
    """Say why no partner gets the alert.

    None if the alert is on its way to a partner. A notice to the duty desk is not the alert.
    """
    made = [row for row in receipt["deliveries"] if row["kind"] in ("show", "stop")]
    if any(row["state"] in ("pending", "delivered") for row in made):
        return None
    if receipt["result"] == "duplicate" and not receipt["reason"]:
        return say("nobody will get this alert again. The gateway has had it before.")
    codes = [receipt["reason"], *(row["reason"] for row in made), *receipt["passed_over"].values()]
    causes = [because(code) for code in dict.fromkeys(codes) if code]
    who = "no partner" if receipt["state"] == "live" else "nobody"
    held = any(row["state"] == "held" for row in made)
    opening = f"{who} will get this alert{' unless an operator releases it' if held else ''}"
    sentences = [say(opening), *(causes or [say("No partner is configured for it")])]
    return "。".join(sentences) + "。" if language() == "zh" else ". ".join(sentences) + "."
