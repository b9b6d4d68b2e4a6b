"""`cap-gateway stream test`."""

import asyncio
import json
import ssl
import sys
from collections.abc import Sequence
from contextlib import aclosing
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

import aiohttp
import click
from pydantic import ValidationError
from yarl import URL

from channel_adapters.tls import TlsSettings, diagnose
from gateway.alerts.cap.archive_names import archive_path
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.model import Reference
from gateway.alerts.cap.reader import read
from gateway.cli.options import config_option, json_option
from gateway.config.listeners import ListenerTls
from gateway.config.load import load_config
from gateway.config.values import Address
from gateway.errors import UserError
from gateway.simulator.display import printable
from gateway.simulator.stream import read_stream

_DEADLINE = 10
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


class _Step(NamedTuple):
    subject: str
    ok: bool
    reply: str


@click.group()
def stream() -> None:
    """Work with the CAP stream for broadcasters."""


@stream.command()
@config_option
@click.option("--client-certificate", type=_FILE, help="A reader's, if the stream has client_ca.")
@click.option("--client-key", type=_FILE, help="Unless it is in the certificate's file.")
@json_option
def test(
    config_file: Path, client_certificate: Path | None, client_key: Path | None, as_json: bool
) -> None:
    """Read the running gateway's stream as a broadcaster would.

    It waits for a heartbeat, and fetches each message that it names from the archive. It sends
    no warning. Exits 0 if both work.
    """
    settings = load_config(config_file).settings
    if not settings.stream:
        raise UserError(f"{config_file} has no [stream]")
    served = settings.stream.tls
    tls = _pinned(served, client_certificate, client_key) if served else None
    site, site_tls = settings.public_url, None
    if not site:
        site = f"{'https' if settings.public_tls else 'http'}://{_local(settings.public_listen)}"
        site_tls = _pinned(settings.public_tls, None, None) if settings.public_tls else None
    steps = asyncio.run(_test(_local(settings.stream.listen), tls, site, site_tls))
    for step in steps:
        mark = click.style(
            f"{'✓' if step.ok else '✗'} {step.subject}", "green" if step.ok else "red"
        )
        click.echo(json.dumps(step._asdict()) if as_json else f"{mark}: {printable(step.reply)}")
    sys.exit(0 if all(step.ok for step in steps) else 1)


def _local(address: Address) -> Address:
    """Turn "every address" into loopback."""
    if address.host in ("0.0.0.0", "::"):
        return address._replace(
            host="::1" if ip_address(address.host).version == 6 else "127.0.0.1"
        )
    return address


def _pinned(server: ListenerTls, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """Trust the config's own certificate, whose name need not be the address that it listens on."""
    try:
        files = TlsSettings(
            ca_file=server.certificate, client_certificate=certificate, client_key=key
        )
    except ValidationError as error:
        raise UserError(error.errors()[0]["msg"]) from None
    context = files.ssl_context()
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


async def _test(
    address: Address, tls: ssl.SSLContext | None, site: str, site_tls: ssl.SSLContext | None
) -> list[_Step]:
    subject = f"stream {address}"
    try:
        async with asyncio.timeout(_DEADLINE), aclosing(read_stream(address, tls)) as documents:
            beat = await anext(each async for each in documents if each.is_heartbeat)
    except (EOFError, ConnectionResetError):  # Over TLS, a refused reader sees a reset.
        cause = "the gateway closed the connection; check allow, max_readers and client_ca"
    except TimeoutError:
        cause = f"no heartbeat within {_DEADLINE} s; a gateway without its database sends none"
    except OSError as error:
        cause = diagnose(error).replace("the partner", "the gateway")
    except (Unreadable, asyncio.LimitOverrunError) as error:
        cause = f"this is no CAP stream: {error}"
    else:
        heard = _Step(subject, True, f"a heartbeat {beat.gist}")
        return [heard, await _test_archive(site, site_tls, beat.alert.references)]
    return [_Step(subject, False, cause)]


async def _test_archive(site: str, tls: ssl.SSLContext | None, named: Sequence[Reference]) -> _Step:
    subject = f"archive {site}"
    if not named:
        return _Step(subject, True, "not tried, since the stream has carried nothing yet")
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_DEADLINE)) as session:
        for reference in named:
            path = archive_path(reference)
            url = URL(f"{URL(site)}".rstrip("/") + path, encoded=True)
            try:
                async with session.get(url, ssl=tls or True) as response:
                    if response.status != 200:
                        return _Step(subject, False, f"{path}: HTTP {response.status}")
                    if read(await response.read()).alert.key != reference.key:
                        return _Step(subject, False, f"{path} is another alert")
            except Unreadable as error:
                return _Step(subject, False, f"{path}: {error}")
            except (aiohttp.ClientError, OSError) as error:
                return _Step(subject, False, diagnose(error).replace("the partner", "the site"))
    return _Step(subject, True, f"it gives all {len(named)}")
