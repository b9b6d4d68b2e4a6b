"""`cap-gateway partner test`."""

import asyncio
import json
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from channel_adapters import Outcome, Probe, Result
from gateway.cli.language import say
from gateway.cli.options import config_option, json_option
from gateway.config.errors import suggest
from gateway.config.load import Config, PartnerConfig, load_config
from gateway.config.setup import Partner, build_setup
from gateway.errors import UserError


@click.command()
@click.argument("names", metavar="NAME...", nargs=-1)
@click.option("--all", "every", is_flag=True, help="Test every partner in the config.")
@config_option
@json_option
def test(names: Sequence[str], every: bool, config_file: Path, as_json: bool) -> None:
    """Test the link to a partner, without sending a warning.

    It needs no running gateway. A failure names its cause: name lookup, connection,
    certificate, password or the partner's reply. Exits 0 if every link works.
    """
    if every == bool(names):
        raise click.UsageError("give the NAME of a partner, or --all")
    config = load_config(config_file)
    setup = build_setup(replace(config, partners=_chosen(config, names)))
    if not asyncio.run(_test_all(list(setup.partners.values()), as_json)):
        sys.exit(1)


def _chosen(config: Config, names: Sequence[str]) -> tuple[PartnerConfig, ...]:
    known = {partner.settings.name: partner for partner in config.partners}
    if not known:
        raise UserError(f"{config.file} has no [[partner]]")
    for name in names:
        if name not in known:
            raise UserError(f"{config.file} has no partner {name!r}; {suggest(name, known)}")
    return tuple(known[name] for name in dict.fromkeys(names or known))


async def _test_all(partners: Sequence[Partner], as_json: bool) -> bool:
    return all(await asyncio.gather(*(_test_one(partner, as_json) for partner in partners)))


async def _test_one(partner: Partner, as_json: bool) -> bool:
    started = time.perf_counter()
    outcome = await partner.guarded.probe(Probe(partner.deadline))
    seconds = time.perf_counter() - started
    await partner.adapter.close()
    ok, verdict = _verdict(outcome)
    adapter = partner.settings.adapter
    if as_json:
        report = {"partner": partner.name, "adapter": adapter, "ok": ok, "reply": outcome.reply}
        click.echo(json.dumps(report | {"seconds": round(seconds, 3), "details": outcome.details}))
    else:
        head = f"{'✓' if ok else '✗'} {partner.name} ({adapter}) {say(verdict)}"
        head = click.style(head, "green" if ok else "red")
        click.echo(f"{head}, {seconds * 1000:.0f} ms: {say(outcome.reply)}")
    return ok


def _verdict(outcome: Outcome) -> tuple[bool, str]:
    match outcome:
        # Warnings would still get through, but a dead standby is what one tests to find.
        case Outcome(Result.DELIVERED, details={"urls": urls, "working": good}) if good < urls:
            return False, f"works at only {good} of {urls} URLs"
        case Outcome(Result.DELIVERED):
            return True, "works"
    return False, "fails"
