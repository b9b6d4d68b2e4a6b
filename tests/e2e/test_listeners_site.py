"""`cap-gateway site` beside `cap-gateway serve --no-site`, as systemd runs them."""

import asyncio
import os
import signal
import socket

import aiohttp
import psycopg
import pytest

from tests.support.alerts import cap
from tests.support.gateway import COMMAND, SOURCE, TOKEN, free_port, run_command


@pytest.fixture
def start_unit(cleanup, tmp_path_factory):
    """Starts a command, and returns once it has told systemd that it is ready."""

    async def start(*arguments, **environment):
        address = tmp_path_factory.mktemp("unit") / "notify"
        systemd = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(str(address))
        systemd.setblocking(False)
        environment |= {"NOTIFY_SOCKET": str(address)}
        process = await asyncio.create_subprocess_exec(
            *COMMAND, *arguments, env=os.environ | environment
        )
        cleanup.push_async_callback(process.wait)
        cleanup.callback(lambda: process.returncode is None and process.kill())

        def told():
            return asyncio.wait_for(asyncio.get_running_loop().sock_recv(systemd, 100), 60)

        assert await told() == b"READY=1"
        return process, told

    return start


async def test_the_site_follows_the_gateway_from_a_process_of_its_own(
    start_unit, database, tmp_path, cleanup
):
    private, public = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    config = tmp_path / "gateway.toml"
    config.write_text(
        f'database = "{database}"\nlisten = "{private}"\npublic_listen = "{public}"\n'
        f'[[source]]\nname = "cwa"\ntoken = "env:CWA_TOKEN"\nsenders = {SOURCE["senders"]}\n'
    )
    http = await cleanup.enter_async_context(aiohttp.ClientSession())
    gateway, _ = await start_unit("serve", "--no-site", "--config", config, CWA_TOKEN=TOKEN)
    # It is not given the source's token.
    site, told = await start_unit("site", "--config", config, WATCHDOG_USEC="400000")
    assert [await told(), await told()] == [b"WATCHDOG=1"] * 2

    async with http.get(f"http://{public}/events") as events:
        await events.content.readuntil(b"\n\n")
        bearer = {"Authorization": f"Bearer {TOKEN}"}
        await http.post(f"http://{private}/api/v1/alerts", data=cap(), headers=bearer)
        await events.content.readuntil(b"\n\n")
    gateway.terminate()
    assert await gateway.wait() == 0

    site.send_signal(signal.SIGHUP)
    assert len((await (await http.get(f"http://{public}/alerts.json")).json())["items"]) == 1
    assert (await http.get(f"http://{public}/metrics")).status == 404
    site.terminate()
    assert await site.wait() == 0


async def test_the_site_does_not_start_on_a_database_that_is_not_there(tmp_path):
    config = tmp_path / "gateway.toml"
    config.write_text('public_listen = "127.0.0.1:0"')
    ran = await run_command("site", "--config", config)
    assert ran.code == 1
    assert "cannot open the database" in ran.err
    assert not (tmp_path / "gateway.db").exists()


async def test_the_site_does_not_make_a_calm_country_of_an_empty_database(postgres_url, tmp_path):
    config = tmp_path / "gateway.toml"
    config.write_text(f'database = "{postgres_url}"\npublic_listen = "127.0.0.1:0"')
    ran = await run_command("site", "--config", config)
    assert ran.code == 1
    assert "the database is empty" in ran.err
    with psycopg.connect(postgres_url) as connection:
        assert not connection.execute("SELECT FROM pg_stat_user_tables").fetchall()
