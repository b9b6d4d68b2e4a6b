"""`cap-gateway demo`."""

import asyncio
import io
import logging
import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from gateway.cli.demo.output import DemoOutput
from gateway.cli.demo.run import keep_showing, run_demo
from gateway.cli.demo.setup import DemoSetup, add_users, running_demo
from gateway.server.event_loop import run

_PORT = click.IntRange(0, 65535)
_PAUSE = 1.2


@click.command()
@click.option("--once", is_flag=True, help="Exit when done: 0 if everything arrived.")
@click.option("--port", type=_PORT, default=8080, metavar="PORT", help="Console and API (8080).")
@click.option("--public-port", type=_PORT, default=8081, metavar="PORT", help="Website (8081).")
def demo(once: bool, port: int, public_port: int) -> None:
    """Watch four alerts reach simulated partners through a real gateway.

    It needs no config, and keeps its data in a temporary folder that it removes at the end.
    If a port is busy, it takes a free one.
    """
    logging.basicConfig(level=logging.ERROR)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has Chinese.
    ports = (0, 0) if once else (port, public_port)
    with TemporaryDirectory(prefix="cap-gateway-demo-") as folder:
        run(_demo(Path(folder), ports, once))


async def _demo(folder: Path, ports: tuple[int, int], once: bool) -> None:
    screen = DemoOutput()
    screen.opening()
    async with running_demo(folder, *ports) as setup:
        show = asyncio.create_task(_show(setup, screen, once))
        for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, show.cancel)
        await asyncio.wait([show])
    if not show.cancelled():
        show.result()
    elif once:
        raise click.Abort


async def _show(setup: DemoSetup, screen: DemoOutput, once: bool) -> None:
    await run_demo(setup, screen, pause=_PAUSE if sys.stdout.isatty() and not once else 0)
    if once:
        return
    site, console = setup.server.site_url, f"{setup.server.url}/console/"
    pages = {"Website": site, "TV ticker": f"{site}/tv.html", "Console": console}
    screen.listing("Open", pages)
    screen.listing("Log in to the console (name, password)", await add_users(setup))
    screen.command(
        "Send another sample, or a file of your own",
        f"{sys.executable} -m gateway sample earthquake |",
        f"curl -H 'Authorization: Bearer {setup.token}'",
        f"--data-binary @- {setup.server.url}/api/v1/alerts",
    )
    screen.serving()
    await keep_showing(setup, screen)
