"""`cap-gateway simulate`."""

import asyncio
import json
import re
import signal
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

import click
from pydantic import TypeAdapter
from tenacity import AsyncRetrying, wait_fixed

from channel_adapters.tls import diagnose
from gateway.clock import in_taipei, iso
from gateway.config.values import Address, ListenAddress
from gateway.simulator import (
    Behaviour,
    Endless,
    Flaky,
    Received,
    Redirect,
    Reset,
    Stall,
    StandIn,
    Status,
    Trickle,
)
from gateway.simulator.display import gist, printable, reaction
from gateway.simulator.partners import ALL_ROLES, partner_table
from gateway.simulator.stream import read_stream

NAMED: dict[str, Behaviour] = {
    "stall": Stall(),
    "trickle": Trickle(),
    "drop": Reset(),
    "take-and-drop": Reset(taken=True),
    "redirect": Redirect(),
    "endless": Endless(),
}


class SimulatedFault(NamedTuple):
    who: str
    behaviour: Behaviour
    times: int | None


def _fault(written: str) -> SimulatedFault:
    if not (parts := re.fullmatch(r"([^:]+):([^:]+)(?::([1-9][0-9]{0,5}))?", written)):
        raise ValueError(f"{written!r} is not WHO:WHAT or WHO:WHAT:N, such as carrier:503:2")
    who, what, times = parts.groups()
    if who not in ALL_ROLES:
        raise ValueError(f"{who!r} is not one of {', '.join(ALL_ROLES)}")
    if what in NAMED:
        behaviour = NAMED[what]
    elif re.fullmatch("[2-5][0-9][0-9]", what):
        behaviour = Status(int(what))
    elif re.fullmatch("(100|[0-9]{1,2})%", what):
        behaviour = Flaky(int(what[:-1]) / 100)
    else:
        raise ValueError(f"{what!r} is not a status, a share, or one of {', '.join(NAMED)}")
    return SimulatedFault(who, behaviour, int(times) if times else None)


def _address(written: str) -> Address:
    try:
        address: Address = TypeAdapter(ListenAddress).validate_python(written)
    except ValueError:
        raise ValueError(f"{written!r} is not HOST:PORT, such as 127.0.0.1:8443") from None
    return address


def _port_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, role in reversed(ALL_ROLES.items()):
        command = click.option(
            f"--{name}-port",
            name,
            type=click.IntRange(0, 65535),
            default=role.usual_port,
            metavar="PORT",
            help=f"{role.usual_port or 'Off'} by default; 0 for any free port.",
        )(command)
    return command


@click.command()
@_port_options
@click.option(
    "--fault",
    "faults",
    type=_fault,
    multiple=True,
    metavar="WHO:WHAT[:N]",
    help=f"Misbehave, always or for the next N messages. WHO: {', '.join(ALL_ROLES)}. "
    f"WHAT: a status such as 503, a share such as 30%, or {', '.join(NAMED)}.",
)
@click.option(
    "--stream",
    type=_address,
    metavar="HOST:PORT",
    help="Also read a gateway's CAP stream there, over plain TCP.",
)
@click.option("--full", is_flag=True, help="Print each message's headers and body too.")
@click.option("--json", "as_json", is_flag=True, help="Print an object a line.")
def simulate(
    faults: Sequence[SimulatedFault],
    stream: Address | None,
    full: bool,
    as_json: bool,
    **ports: int | None,
) -> None:
    """Run a stand-in carrier, broadcaster, website and mail server.

    They listen on this machine only, and print what they get until Ctrl-C.
    An IBAG carrier, an MQTT broker and LINE join them when given a port.

    \b
    Example:
      cap-gateway simulate --fault carrier:503:2 --fault mail:stall
    """
    chosen = {name: port for name in ALL_ROLES if (port := ports[name]) is not None}
    for fault in faults:
        if fault.who not in chosen:
            raise click.UsageError(f"a fault for {fault.who} needs --{fault.who}-port")
    with suppress(KeyboardInterrupt):
        asyncio.run(_run(chosen, faults, stream, full, as_json))


async def _run(
    ports: dict[str, int],
    faults: Sequence[SimulatedFault],
    stream: Address | None,
    full: bool,
    as_json: bool,
) -> None:
    stopped = asyncio.Event()
    with suppress(NotImplementedError, RuntimeError):  # Not on Windows, nor in a thread.
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    stand_ins = {name: ALL_ROLES[name].stand_in(port) for name, port in ports.items()}
    for fault in faults:
        stand_ins[fault.who].script(fault.behaviour, times=fault.times)

    def tell(name: str, message: Received) -> None:
        stand_ins[name].received.clear()  # It may run for days.
        click.echo(_as_json(name, message) if as_json else _as_text(name, message, full))

    async with AsyncExitStack() as stack:
        for name, stand_in in stand_ins.items():
            stand_in.on_request = partial(tell, name)
            try:
                await stack.enter_async_context(stand_in)
            except OSError as error:
                raise click.ClickException(
                    f"the {name} cannot listen on port {ports[name]}: {error.strerror}."
                    f" Choose another with --{name}-port."
                ) from None
        if as_json:
            click.echo(json.dumps({"listening": {n: s.url for n, s in stand_ins.items()}}))
        else:
            _introduce(stand_ins)
        if stream:
            stack.callback(asyncio.create_task(_read_stream(stream, full, as_json)).cancel)
        await stopped.wait()


async def _read_stream(address: Address, full: bool, as_json: bool) -> None:
    """Print what the stream carries, and connect again whenever it is lost."""
    problem = ""

    def tell(reaction: str, gist: str, body: str = "") -> None:
        now = time.time()
        if as_json:
            head = {"time": iso(now), "partner": "stream", "reaction": reaction}
            click.echo(json.dumps(head | {"gist": gist, "body": body}))
        else:
            line = f"{in_taipei(now):%H:%M:%S}  {'stream':<11}  {reaction:<16}  {gist}"
            click.echo(f"{line}\n{printable(body)}\n" if full and body else line)

    async for attempt in AsyncRetrying(wait=wait_fixed(0.5)):
        with attempt:
            try:
                async for each in read_stream(address):
                    problem = ""
                    kind = "heartbeat" if each.is_heartbeat else "accepted"
                    tell(kind, each.gist, each.body.decode(errors="replace"))
            except Exception as error:
                before, problem = problem, diagnose(error).replace("the partner", "the gateway")
                if problem != before:
                    tell("not connected", problem)
                raise


def _introduce(stand_ins: Mapping[str, StandIn]) -> None:
    """Says where they listen. All of it is TOML, so that it can be pasted."""
    moved = [name for name, each in stand_ins.items() if each.port != ALL_ROLES[name].usual_port]
    if usual := [name for name in stand_ins if name not in moved]:
        click.echo("# The config from `cap-gateway init` sends to these partners:")
        for name in usual:
            click.echo(f"#   {name:<11}  {ALL_ROLES[name].adapter:<7}  {stand_ins[name].url}")
    if moved:
        click.secho("# To reach these stand-ins, put this in the gateway's config:\n", dim=True)
        for name in moved:
            click.echo(partner_table(f"simulated-{name}", ALL_ROLES[name], stand_ins[name]))
    click.secho("# Listening. Ctrl-C ends it.", dim=True)


def _as_text(name: str, message: Received, full: bool) -> str:
    outcome = click.style(f"{reaction(message):<16}", "green" if message.accepted else "yellow")
    line = f"{in_taipei(message.time):%H:%M:%S}  {name:<11}  {outcome}  {gist(message)}"
    if not full:
        return line
    head = [f"{message.method} {message.path}", *map(": ".join, _headers(message).items()), ""]
    whole = [*(head if message.method else ()), message.text.replace("\r\n", "\n")]
    return "\n".join([line, *map(printable, whole), ""])


def _as_json(name: str, message: Received) -> str:
    described: dict[str, Any] = {
        "time": iso(message.time),
        "partner": name,
        "accepted": message.accepted,
        "reaction": reaction(message),
        "gist": gist(message),
        "headers": _headers(message),
        "recipients": message.recipients,
        "body": message.text,
    }
    return json.dumps(described)


def _headers(message: Received) -> dict[str, str]:
    """Give a message's headers for printing, without their secrets.

    People point a config with real tokens at the simulator, and paste what it prints.
    """
    return {
        str(name): "[secret]" if name.lower() == "authorization" else value
        for name, value in message.headers.items()
    }
