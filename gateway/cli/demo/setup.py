"""A real gateway in a folder of its own, with a stand-in for each partner."""

import asyncio
import secrets
import socket
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import aiohttp

from gateway.alerts.sample_sender import SAMPLE_SENDER
from gateway.cli.demo.script import PARTNERS
from gateway.config.load import load_config
from gateway.operations.users.accounts import add_user_with_random_password
from gateway.operations.users.roles import STAFF
from gateway.server.run import Server, running_server
from gateway.simulator import Received, StandIn
from gateway.simulator.partners import partner_table
from gateway.simulator.stand_in import HOST

_CONFIG = """\
database = "sqlite:///gateway.db"
listen = "{host}:{port}"
public_listen = "{host}:{public_port}"

[[source]]
name = "weather-agency"
token = "{token}"
senders = ["*"]

[[rule]]
name = "tsunami-warning"
senders = ["{sender}"]
events = ["tsunami"]
urgencies = ["Immediate"]
message_id = 911

{partners}"""


@dataclass(frozen=True)
class DemoSetup:
    server: Server
    config_file: Path
    token: str
    """Of the source."""
    stand_ins: Mapping[str, StandIn]
    arrivals: asyncio.Queue[tuple[str, Received]]
    """Each message that reaches a stand-in, with that partner's name."""
    client: aiohttp.ClientSession


@asynccontextmanager
async def running_demo(folder: Path, port: int, public_port: int) -> AsyncIterator[DemoSetup]:
    """Start the gateway and its stand-ins. A busy port gives way to any free one."""
    async with AsyncExitStack() as stack:
        arrivals: asyncio.Queue[tuple[str, Received]] = asyncio.Queue()
        stand_ins: dict[str, StandIn] = {}

        def note(name: str, message: Received) -> None:
            arrivals.put_nowait((name, message))

        for name, role in PARTNERS.items():
            stand_in = role.stand_in(on_request=partial(note, name))
            stand_ins[name] = await stack.enter_async_context(stand_in)
        token = secrets.token_hex(12)
        config = _CONFIG.format(
            host=HOST,
            port=_if_free(port),
            public_port=_if_free(public_port) if public_port != port else 0,
            token=token,
            sender=SAMPLE_SENDER,
            partners="\n".join(partner_table(n, PARTNERS[n], s) for n, s in stand_ins.items()),
        )
        config_file = folder / "gateway.toml"
        config_file.write_text(config, encoding="utf-8")
        server = await stack.enter_async_context(running_server(load_config(config_file)))
        client = await stack.enter_async_context(aiohttp.ClientSession())
        yield DemoSetup(server, config_file, token, stand_ins, arrivals, client)


async def add_users(setup: DemoSetup) -> dict[str, str]:
    """Add a user for each role of the staff, named after it. Returns their passwords."""
    store, passwords = setup.server.service.store, {}
    for role in STAFF:
        password, _ = await add_user_with_random_password(store, role.value, role, actor="demo")
        passwords[role.value] = password
    return passwords


def _if_free(port: int) -> int:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return 0
    return port
