"""`cap-gateway doctor`."""

import asyncio
import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import click

from gateway.cli.options import config_option, json_option
from gateway.config.errors import ConfigError
from gateway.config.load import load_config
from gateway.config.setup import Partner, build_setup
from gateway.operations.doctor.check import Check, CheckResult, problem
from gateway.operations.doctor.database import check_database
from gateway.operations.doctor.keys import check_audit_key, check_certificates, check_permissions
from gateway.operations.doctor.setup import check_config, check_link

_MARKS = {
    CheckResult.OK: ("✓", "green"),
    CheckResult.WARNING: ("!", "yellow"),
    CheckResult.PROBLEM: ("✗", "red"),
}


@click.command()
@config_option
@click.option("--no-links", is_flag=True, help="Do not contact the partners.")
@json_option
def doctor(config_file: Path, no_links: bool, as_json: bool) -> None:
    """Check the config, database, keys, certificates and links.

    It says what to fix, changes nothing and sends no warning. Run it as the gateway's user,
    whether or not the gateway is running. Exits 1 if there is a problem; warnings do not count.
    """
    counts: Counter[CheckResult] = Counter()
    for check in _checks(config_file, links=not no_links):
        counts[check.verdict] += 1
        click.echo(json.dumps(asdict(check)) if as_json else _shown(check))
    if not as_json:
        click.echo(
            f"\nProblems: {counts[CheckResult.PROBLEM]}. Warnings: {counts[CheckResult.WARNING]}."
        )
    sys.exit(1 if counts[CheckResult.PROBLEM] else 0)


def _checks(file: Path, *, links: bool) -> Iterator[Check]:
    try:
        config = load_config(file)
        setup = build_setup(config)
    except ConfigError as error:
        fix = "Correct it; nothing else can be checked until then."
        yield problem("config", str(error), fix)
        return
    yield from check_config(config)
    yield from check_database(config)
    yield from check_audit_key(config)
    yield from check_permissions(config)
    yield from check_certificates(config, datetime.now(UTC))
    if links:
        yield from asyncio.run(_check_links(setup.partners.values()))


async def _check_links(partners: Iterable[Partner]) -> list[Check]:
    return await asyncio.gather(*map(check_link, partners))


def _shown(check: Check) -> str:
    mark, colour = _MARKS[check.verdict]
    lines = check.found.splitlines() + ([f"→ {check.fix}"] if check.fix else [])
    return click.style(f"{mark} {check.subject}: ", colour) + "\n    ".join(lines)
